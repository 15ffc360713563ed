/* Sets nghttp2 up as a client, and notes in the streams what it reports. Its own checks of messages are off, since they
 * refuse responses that browsers take. A head is written out as HTTP/1.1 instead, and gets the checks of those. */
#include "base/clock.h"
#include "base/heap.h"
#include "http/status.h"
#include "proxy/origin/habits.h"
#include "proxy/origin/http2_request.h"
#include "proxy/origin/http2_state.h"

enum {
    /* The streams' windows bound the memory. This one is never in the way, so that no reader can stall the others. */
    CONNECTION_WINDOW_BYTES = 1024 * MIB,
    /* Interim heads, the final one and the trailers, each of which may be as long as a head. */
    FIELD_BYTES_MAX = 3 * HTTP_HEAD_BYTES_MAX,
    ROUND_TRIP_NS_MIN = 500 * 1000,
};

static struct http2_origin *open_stream(nghttp2_session *session, int32_t id)
{
    return nghttp2_session_get_stream_user_data(session, id);
}

/* Also finds one whose head has not been sent, which nghttp2 does not know as a stream yet. */
static struct http2_origin *any_stream(struct http2_server *server, int32_t id)
{
    struct http2_origin *stream;
    TAILQ_FOREACH (stream, &server->streams, link)
        if (stream->id == id)
            break;
    return stream;
}

static int refuse(struct http2_origin *stream, const char *cause)
{
    http2_server_reset(stream, NGHTTP2_PROTOCOL_ERROR, LOSS_BROKEN,
                       &(struct failure){ FAILURE_BAD_RESPONSE, 502, cause });
    return 0;
}

static void note_progress(struct http2_origin *stream)
{
    alarm_clear(&stream->silence);
    task_wake(stream->silence.task);
}

static int take_status(struct http2_origin *stream, struct span value)
{
    uint64_t status;
    if (value.length != 3 || !span_parse_number(value, &status) || status < 100 || status == 101)
        return refuse(stream, "Its :status is not valid.");
    stream->arriving_status = (unsigned)status;
    struct span parts[] = { SPAN("HTTP/1.1 "), value, SPAN(" "), http_status_reason(status), SPAN("\r\n") };
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        buffer_append(&stream->heads, parts[i]);
    return 0;
}

static void add_line(struct buffer *lines, struct span name, struct span value)
{
    size_t bytes = name.length + value.length + strlen(": \r\n");
    struct text line = { .data = buffer_reserve(lines, bytes), .capacity = bytes };
    http_write_field(&line, name, span_trim(value));
    buffer_commit(lines, line.length);
}

static int on_field(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name_start, size_t name_bytes,
                    const uint8_t *value_start, size_t value_bytes, uint8_t flags, void *context)
{
    struct http2_origin *stream = open_stream(session, frame->hd.stream_id);
    if (!stream)
        return 0;
    struct span name = { (const char *)name_start, name_bytes }, value = { (const char *)value_start, value_bytes };
    stream->field_bytes += name.length + value.length + strlen(": \r\n");
    if (stream->field_bytes > FIELD_BYTES_MAX)
        return refuse(stream, "Its heads and trailers are longer than 192 KB.");
    if (!span_fits_on_a_line(value))
        return refuse(stream, "A field's value has a line end or a NUL.");
    if (!stream->has_head && !stream->arriving_status)
        return span_equals(name, SPAN(":status")) ? take_status(stream, value) : refuse(stream, "It has no :status.");
    if (span_starts_with(name, SPAN(":")))
        return refuse(stream, "It has a pseudo-header field that does not belong there.");
    enum http_field_id id = http_field_identify(name);
    if (!http_is_token(name) || id == HTTP_TRANSFER_ENCODING)
        return 0;
    /* Some HTTP/1 clients know the usual fields only in their usual letter case. */
    if (!stream->has_head)
        add_line(&stream->heads, id ? http_field_usual_name(name) : name, value);
    else if (id == HTTP_OTHER_FIELD)
        add_line(&stream->trailers, name, value);
    return 0;
}

static int on_data(nghttp2_session *session, uint8_t flags, int32_t id, const uint8_t *data, size_t length,
                   void *context)
{
    nghttp2_session_consume_connection(session, length);
    struct http2_origin *stream = open_stream(session, id);
    if (!stream)
        return 0;
    if (!stream->has_head)
        return refuse(stream, "Its body comes before its head.");
    byte_queue_append(&stream->body, (struct span){ (const char *)data, length });
    note_progress(stream);
    return 0;
}

static int take_message_frame(struct http2_origin *stream, const nghttp2_frame *frame)
{
    bool ends = frame->hd.flags & NGHTTP2_FLAG_END_STREAM;
    if (frame->hd.type == NGHTTP2_HEADERS && !stream->arriving_status && !(stream->has_head && ends))
        return refuse(stream, "It has fields that are neither a head nor trailers.");
    if (stream->arriving_status) {
        buffer_append(&stream->heads, SPAN("\r\n"));
        stream->has_head = stream->arriving_status >= 200;
        stream->arriving_status = 0;
    }
    if (ends && !stream->has_head)
        return refuse(stream, "It ends before its head.");
    stream->has_ended |= ends;
    note_progress(stream);
    return 0;
}

static void take_settings(struct http2_server *server, const nghttp2_frame *frame)
{
    server->has_settings = true;
    if (frame->hd.flags & NGHTTP2_FLAG_ACK) {
        if (!server->round_trip_ns) /* later ones answer probes */
            server->round_trip_ns = MAX(clock_steady_ns() - server->started_ns, ROUND_TRIP_NS_MIN);
        return;
    }
    uint32_t limit = nghttp2_session_get_remote_settings(server->session, NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS);
    habit_note_stream_limit(server->name, limit);
    /* A head that waited for a place could wait behind another client's long poll. */
    unsigned place = 0;
    for (struct http2_origin *stream = TAILQ_FIRST(&server->streams), *next; stream; stream = next) {
        next = TAILQ_NEXT(stream, link);
        if (++place > limit && !stream->is_sent)
            http2_server_reset(stream, NGHTTP2_CANCEL, LOSS_UNHEARD, &http2_stream_refused);
    }
}

static int on_frame_received(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct http2_server *server = context;
    struct http2_origin *stream = open_stream(session, frame->hd.stream_id);
    if (frame->hd.type == NGHTTP2_SETTINGS) {
        take_settings(server, frame);
    } else if (frame->hd.type == NGHTTP2_GOAWAY) {
        server->goaway_code = frame->goaway.error_code;
        http2_server_retire(server);
    } else if (stream && (frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA)) {
        return take_message_frame(stream, frame);
    }
    return 0;
}

static int before_frame_is_sent(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct http2_server *server = context;
    if (frame->hd.type != NGHTTP2_HEADERS || frame->headers.cat != NGHTTP2_HCAT_REQUEST)
        return 0;
    struct http2_origin *stream = any_stream(server, frame->hd.stream_id);
    if (!stream)
        return 0;
    nghttp2_session_set_stream_user_data(session, stream->id, stream);
    stream->is_sent = true;
    stream->sent_at = connection_position(server->connection);
    return 0;
}

static int on_frame_dropped(nghttp2_session *session, const nghttp2_frame *frame, int error, void *context)
{
    struct http2_origin *stream = frame->hd.type == NGHTTP2_HEADERS ? any_stream(context, frame->hd.stream_id) : NULL;
    if (stream && !stream->is_sent)
        http2_server_detach(stream, LOSS_UNHEARD, &http2_stream_refused);
    else if (stream && error != NGHTTP2_ERR_STREAM_CLOSING)
        refuse(stream, "The request's trailers cannot be sent.");
    return 0;
}

/* nghttp2 reports the streams that a GOAWAY leaves out as refused. */
static int on_stream_closed(nghttp2_session *session, int32_t id, uint32_t code, void *context)
{
    static const struct failure reset = { FAILURE_BAD_RESPONSE, 502, "The site has reset the HTTP/2 stream." };
    struct http2_server *server = context;
    struct http2_origin *stream = open_stream(session, id);
    if (!stream)
        return 0;
    if (code == NGHTTP2_REFUSED_STREAM && server->goaway_code == NGHTTP2_HTTP_1_1_REQUIRED)
        code = NGHTTP2_HTTP_1_1_REQUIRED;
    stream->was_closed_cleanly = code == NGHTTP2_NO_ERROR;
    if (code == NGHTTP2_HTTP_1_1_REQUIRED)
        http2_server_detach(stream, LOSS_WANTS_HTTP1, &http2_stream_refused);
    else if (code == NGHTTP2_REFUSED_STREAM)
        http2_server_detach(stream, LOSS_UNHEARD, &http2_stream_refused);
    else
        http2_server_detach(stream, LOSS_BROKEN, &reset);
    return 0;
}

ssize_t http2_server_read_upload(nghttp2_session *session, int32_t id, uint8_t *room, size_t room_bytes,
                                 uint32_t *flags, nghttp2_data_source *source, void *context)
{
    struct http2_origin *stream = open_stream(session, id);
    if (!stream || (stream->uploading && buffer_length(&stream->unsent) == 0))
        return NGHTTP2_ERR_DEFERRED;
    struct span data = span_first(buffer_span(&stream->unsent), room_bytes);
    span_copy(room, data);
    buffer_consume(&stream->unsent, data.length);
    note_progress(stream);
    if (stream->uploading || buffer_length(&stream->unsent))
        return (ssize_t)data.length;
    *flags = NGHTTP2_DATA_FLAG_EOF;
    if (http2_request_submit_trailers(session, id, buffer_span(&stream->unsent_trailers)))
        *flags |= NGHTTP2_DATA_FLAG_NO_END_STREAM;
    return (ssize_t)data.length;
}

nghttp2_session *http2_server_create_session(struct http2_server *server)
{
    nghttp2_session_callbacks *callbacks = NULL;
    nghttp2_session_callbacks_new(&callbacks);
    nghttp2_session_callbacks_set_on_header_callback(heap_checked(callbacks), on_field);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame_received);
    nghttp2_session_callbacks_set_before_frame_send_callback(callbacks, before_frame_is_sent);
    nghttp2_session_callbacks_set_on_frame_not_send_callback(callbacks, on_frame_dropped);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_closed);

    uint32_t stream_limit = habit_stream_limit(server->name);
    nghttp2_option *options = NULL;
    nghttp2_option_new(&options);
    nghttp2_option_set_no_auto_window_update(heap_checked(options), 1);
    nghttp2_option_set_no_http_messaging(options, 1);
    nghttp2_option_set_max_send_header_block_length(options, FIELD_BYTES_MAX);
    nghttp2_option_set_peer_max_concurrent_streams(options, stream_limit ? stream_limit : HTTP2_SERVER_STREAMS_ASSUMED);

    nghttp2_session *session = NULL;
    nghttp2_session_client_new2(&session, callbacks, server, options);
    nghttp2_session_callbacks_del(callbacks);
    nghttp2_option_del(options);

    static const nghttp2_settings_entry settings[] = {
        { NGHTTP2_SETTINGS_ENABLE_PUSH, 0 },
        { NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, HTTP2_WINDOW_BYTES_MIN },
        { NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, FIELD_BYTES_MAX },
    };
    nghttp2_submit_settings(heap_checked(session), NGHTTP2_FLAG_NONE, settings, COUNT_OF(settings));
    nghttp2_session_set_local_window_size(session, NGHTTP2_FLAG_NONE, 0, CONNECTION_WINDOW_BYTES);
    return session;
}
