/* Sets nghttp2 up, and notes in the streams what it reports. */
#include "proxy/client/http2_state.h"

#include "base/clock.h"
#include "base/heap.h"

enum {
    /* A stream that is reset frees its place at once, so without this a client could start work without limit. */
    RESETS_AT_ONCE = 1000,
    MS_PER_RESET = 30,
    RESPONSE_HEAD_BYTES_MAX = 4 * HTTP_HEAD_BYTES_MAX,
};

static struct http2_stream *find_stream(nghttp2_session *session, int32_t id)
{
    return nghttp2_session_get_stream_user_data(session, id);
}

static int on_head_begun(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    int32_t id = frame->hd.stream_id;
    struct http2_stream *stream = find_stream(session, id);
    if (stream)
        stream->head.bytes = 0;
    else if (frame->headers.cat == NGHTTP2_HCAT_REQUEST)
        nghttp2_session_set_stream_user_data(session, id, http2_stream_create(context, id));
    return 0;
}

static int on_field(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name, size_t name_bytes,
                    const uint8_t *value, size_t value_bytes, uint8_t flags, void *context)
{
    struct http2_stream *stream = find_stream(session, frame->hd.stream_id);
    bool taken = stream && (stream->head.is_whole ? http2_request_add_trailer : http2_request_add_field)(
                               stream, (struct span){ (const char *)name, name_bytes },
                               (struct span){ (const char *)value, value_bytes });
    return taken ? 0 : NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
}

/* Left out, such a field would change what the request means. But a value with spaces around it or with control bytes
 * is one that HTTP/1.1 takes, unless it could end a line. nghttp2 has not acted on the field, so it must not be one
 * that frames or routes the request. */
static int on_invalid_field(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name,
                            size_t name_bytes, const uint8_t *value, size_t value_bytes, uint8_t flags, void *context)
{
    struct span name_text = { (const char *)name, name_bytes }, text = { (const char *)value, value_bytes };
    http_field_set checked = HTTP2_CONNECTION_FIELDS | HTTP_FIELD(HTTP_CONTENT_LENGTH) | HTTP_FIELD(HTTP_HOST);
    if (!http_is_token(name_text) || checked & HTTP_FIELD(http_field_identify(name_text)) || !span_fits_on_a_line(text))
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    return on_field(session, frame, name, name_bytes, value, value_bytes, flags, context);
}

static int on_data(nghttp2_session *session, uint8_t flags, int32_t id, const uint8_t *data, size_t length,
                   void *context)
{
    struct http2_stream *stream = find_stream(session, id);
    if (stream)
        http2_stream_receive(stream, (struct span){ (const char *)data, length });
    return 0;
}

/* The stream of a HEADERS or DATA frame; NULL for any other. */
static struct http2_stream *stream_of_message(nghttp2_session *session, const nghttp2_frame *frame)
{
    bool is_message = frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA;
    return is_message ? find_stream(session, frame->hd.stream_id) : NULL;
}

static int on_frame_received(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct http2_client *client = context;
    /* Without an error, GOAWAY only says that no more streams will come. */
    client->has_failed |= frame->hd.type == NGHTTP2_GOAWAY && frame->goaway.error_code != NGHTTP2_NO_ERROR;
    struct http2_stream *stream = stream_of_message(session, frame);
    if (!stream)
        return 0;
    stream->head.is_whole |= frame->hd.type == NGHTTP2_HEADERS;
    if (frame->hd.flags & NGHTTP2_FLAG_END_STREAM) {
        stream->request_ended = true;
        task_wake(stream->stream.task);
    }
    return 0;
}

static int on_frame_sent(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct http2_stream *stream = stream_of_message(session, frame);
    if (stream && frame->hd.flags & NGHTTP2_FLAG_END_STREAM)
        stream->has_sent_all = true;
    return 0;
}

static int on_frame_dropped(nghttp2_session *session, const nghttp2_frame *frame, int error, void *context)
{
    struct http2_stream *stream = stream_of_message(session, frame);
    if (stream && error != NGHTTP2_ERR_STREAM_CLOSING)
        http2_stream_reset(stream, NGHTTP2_INTERNAL_ERROR);
    return 0;
}

static void count_reset(struct http2_client *client)
{
    client->resets_paid_ms = MAX(client->resets_paid_ms, clock_steady_ms()) + MS_PER_RESET;
    if (client->resets_paid_ms - clock_steady_ms() > (int64_t)RESETS_AT_ONCE * MS_PER_RESET)
        nghttp2_session_terminate_session(client->session, NGHTTP2_ENHANCE_YOUR_CALM);
}

static int on_stream_closed(nghttp2_session *session, int32_t id, uint32_t error_code, void *context)
{
    struct http2_stream *stream = find_stream(session, id);
    if (!stream)
        return 0;
    /* This counts the resets that a client provokes as well as those that it sends. */
    if (!stream->is_reset && !stream->has_sent_all)
        count_reset(context);
    stream->is_closed = true;
    stream->is_reset |= error_code != NGHTTP2_NO_ERROR;
    task_wake(stream->stream.task);
    return 0;
}

nghttp2_session *http2_session_create(struct http2_client *client)
{
    nghttp2_session_callbacks *callbacks = NULL;
    nghttp2_session_callbacks_new(&callbacks);
    nghttp2_session_callbacks_set_on_begin_headers_callback(heap_checked(callbacks), on_head_begun);
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_field);
    nghttp2_session_callbacks_set_on_invalid_header_callback(callbacks, on_invalid_field);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame_received);
    nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, on_frame_sent);
    nghttp2_session_callbacks_set_on_frame_not_send_callback(callbacks, on_frame_dropped);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_closed);
    nghttp2_session_callbacks_set_send_data_callback(callbacks, http2_response_write_data);

    nghttp2_option *options = NULL;
    nghttp2_option_new(&options);
    nghttp2_option_set_no_auto_window_update(heap_checked(options), 1);
    nghttp2_option_set_no_closed_streams(options, 1);
    nghttp2_option_set_max_send_header_block_length(options, RESPONSE_HEAD_BYTES_MAX);

    nghttp2_session *session = NULL;
    nghttp2_session_server_new2(&session, callbacks, client, options);
    nghttp2_session_callbacks_del(callbacks);
    nghttp2_option_del(options);

    static const nghttp2_settings_entry settings[] = {
        { NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, HTTP2_STREAMS_MAX },
        { NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, HTTP2_STREAM_WINDOW_BYTES },
        { NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, HTTP_HEAD_BYTES_MAX },
        { NGHTTP2_SETTINGS_ENABLE_CONNECT_PROTOCOL, 1 },
    };
    nghttp2_submit_settings(heap_checked(session), NGHTTP2_FLAG_NONE, settings, COUNT_OF(settings));
    nghttp2_session_set_local_window_size(session, NGHTTP2_FLAG_NONE, 0, HTTP2_CONNECTION_WINDOW_BYTES);
    return session;
}
