/* Turns a response into frames. Bytes are held only if flow control or a full socket keeps them from going at once. */
#include "proxy/client/http2_state.h"

#include "base/clock.h"

enum {
    FIELDS_MAX = 2 * HTTP_FIELDS_MAX, /* the origin's, and those that rules add */
    FRAME_HEADER_BYTES = 9,
    /* Up to here, a copy costs less than a write of its own. */
    COPIED_BYTES_MAX = 32 * KIB,
};

/* nghttp2 copies the fields when they are submitted, and puts their names in lower case. */
static nghttp2_nv fields[FIELDS_MAX];
static size_t field_count;
static struct arena cleaned_values;
static bool lends_data;

static void start_fields(void)
{
    field_count = 0;
    arena_release(&cleaned_values);
}

/* Clients take control bytes from an HTTP/1 origin, but in HTTP/2 they fail the whole response for one. */
static struct span without_control_bytes(struct span value)
{
    if (nghttp2_check_header_value((const uint8_t *)value.data, value.length))
        return value;
    struct text out = text_in_arena(&cleaned_values, value.length);
    for (size_t i = 0; i < value.length; i++)
        text_add(&out, nghttp2_check_header_value((const uint8_t *)value.data + i, 1)
                           ? span_first(span_skip(value, i), 1)
                           : SPAN(" "));
    return text_span(&out);
}

static void add_field(struct span name, struct span value)
{
    if (field_count < FIELDS_MAX)
        fields[field_count] = (nghttp2_nv){ (uint8_t *)name.data, (uint8_t *)value.data, name.length, value.length };
    field_count++;
}

static void add_lines(struct span lines)
{
    while (lines.length) {
        struct span line = span_cut(&lines, '\n'), name = span_cut(&line, ':');
        if (!(HTTP2_CONNECTION_FIELDS & HTTP_FIELD(http_field_identify(name))))
            add_field(name, span_trim(without_control_bytes(span_cut(&line, '\r'))));
    }
}

static bool submit_trailers(nghttp2_session *session, struct http2_stream *stream)
{
    start_fields();
    add_lines(buffer_span(&stream->response_trailers));
    return field_count && field_count <= FIELDS_MAX &&
           nghttp2_submit_trailer(session, stream->id, fields, field_count) == 0;
}

static ssize_t measure_data(nghttp2_session *session, int32_t id, uint8_t *room, size_t room_bytes, uint32_t *flags,
                            nghttp2_data_source *source, void *context)
{
    struct http2_stream *stream = source->ptr;
    size_t ready = buffer_length(&stream->unsent) + stream->offered.length;
    if (ready == 0 && !stream->response_ended)
        return NGHTTP2_ERR_DEFERRED;
    *flags = NGHTTP2_DATA_FLAG_NO_COPY;
    if (ready <= room_bytes && stream->response_ended)
        *flags |= NGHTTP2_DATA_FLAG_EOF | (submit_trailers(session, stream) ? NGHTTP2_DATA_FLAG_NO_END_STREAM : 0);
    return (ssize_t)MIN(ready, room_bytes);
}

int http2_response_write_data(nghttp2_session *session, nghttp2_frame *frame, const uint8_t *header, size_t length,
                              nghttp2_data_source *source, void *context)
{
    struct http2_stream *stream = source->ptr;
    struct http2_client *client = context;
    struct span held = span_first(buffer_span(&stream->unsent), length);
    struct span fresh = span_first(stream->offered, length - held.length);
    http2_output_copy(client, (struct span){ (const char *)header, FRAME_HEADER_BYTES });
    if (held.length)
        http2_output_copy(client, held);
    if (fresh.length)
        (lends_data ? http2_output_lend : http2_output_copy)(client, fresh);
    buffer_consume(&stream->unsent, held.length);
    stream->offered = span_skip(stream->offered, fresh.length);
    stream->waiting_since_ms = clock_steady_ms();
    return connection_is_congested(client->connection) ? NGHTTP2_ERR_PAUSE : 0;
}

static bool submit_head(struct http2_stream *stream, const struct stream_head *head, bool is_all)
{
    char status_storage[16], length_storage[24];
    struct text status = TEXT_IN(status_storage), length = TEXT_IN(length_storage);
    start_fields();
    text_add_number(&status, head->status);
    add_field(SPAN(":status"), text_span(&status));
    add_lines(head->fields);
    add_lines(head->own_fields);
    if (head->length != HTTP_LENGTH_UNKNOWN) {
        text_add_number(&length, head->length);
        add_field(SPAN("content-length"), text_span(&length));
    }
    stream->stream.sent_bytes += FRAME_HEADER_BYTES + head->fields.length + head->own_fields.length;
    if (field_count > FIELDS_MAX)
        return false;
    nghttp2_session *session = stream->client->session;
    if (head->status < 200)
        return nghttp2_submit_headers(session, NGHTTP2_FLAG_NONE, stream->id, NULL, fields, field_count, NULL) == 0;
    nghttp2_data_provider body = { .source.ptr = stream, .read_callback = measure_data };
    return nghttp2_submit_response(session, stream->id, fields, field_count, is_all ? NULL : &body) == 0;
}

void http2_response_send(struct stream *base, const struct stream_head *head, struct span data, bool last)
{
    struct http2_stream *stream = http2_stream_of(base);
    if (stream->is_closed || stream->is_reset)
        return;
    struct http2_client *client = stream->client;
    if (last)
        buffer_append(&stream->response_trailers, base->response_trailers);
    stream->response_ended = last;
    if (!head) {
        nghttp2_session_resume_data(client->session, stream->id);
    } else if (!submit_head(stream, head, last && !data.length && !base->response_trailers.length)) {
        http2_stream_reset(stream, NGHTTP2_INTERNAL_ERROR);
        return;
    }
    if (buffer_length(&stream->unsent) == 0)
        stream->waiting_since_ms = clock_steady_ms();
    base->sent_bytes += data.length;
    stream->offered = data;
    lends_data = data.length > COPIED_BYTES_MAX;
    http2_output_gather(client);
    if (lends_data)
        http2_output_flush();
    buffer_append(&stream->unsent, stream->offered);
    stream->offered = SPAN_EMPTY;
    task_wake(&client->activity.task);
}
