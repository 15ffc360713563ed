/* One stream as its transaction sees it. The client may send more of a body only as the transaction consumes it. */
#include "proxy/client/http2_state.h"

#include "base/clock.h"
#include "base/heap.h"

static void wake_connection(struct http2_stream *stream)
{
    task_wake(&stream->client->activity.task);
}

void http2_stream_reset(struct http2_stream *stream, uint32_t error_code)
{
    if (stream->is_closed || stream->is_reset)
        return;
    stream->is_reset = true;
    nghttp2_submit_rst_stream(stream->client->session, NGHTTP2_FLAG_NONE, stream->id, error_code);
    task_wake(stream->stream.task);
    wake_connection(stream);
}

/* Among several streams, each may have something waiting for a congested connection, so that they take turns. */
bool http2_stream_has_room(const struct http2_stream *stream)
{
    const struct http2_client *client = stream->client;
    return buffer_length(&stream->unsent) == 0 &&
           (client->stream_count > 1 || !connection_is_congested(client->connection)) &&
           nghttp2_session_get_outbound_queue_size(client->session) < HTTP2_QUEUED_FRAMES_MAX;
}

static enum stream_state state_of_stream(struct stream *base)
{
    struct http2_stream *stream = http2_stream_of(base);
    if (stream->is_taken_over)
        return STREAM_READY;
    if (stream->is_closed || stream->is_reset)
        return STREAM_GONE;
    if (http2_stream_has_room(stream))
        return STREAM_READY;
    stream->waits_for_room = true;
    return STREAM_CONGESTED;
}

void http2_stream_receive(struct http2_stream *stream, struct span data)
{
    stream->received_bytes += data.length;
    if (stream->unread.length + data.length > HTTP2_STREAM_WINDOW_BYTES) {
        http2_stream_reset(stream, NGHTTP2_FLOW_CONTROL_ERROR);
        return;
    }
    byte_queue_append(&stream->unread, data);
    stream->client->held_bytes += data.length;
    task_wake(stream->stream.task);
}

/* nghttp2 would wait for half of the whole window, which never comes while stalled streams hold the other half. */
void http2_reopen_window(struct http2_client *client)
{
    int32_t held = (int32_t)client->held_bytes;
    int32_t passed = nghttp2_session_get_effective_recv_data_length(client->session) - held;
    if (passed > 0 && passed >= (HTTP2_CONNECTION_WINDOW_BYTES - held) / 2)
        nghttp2_submit_window_update(client->session, NGHTTP2_FLAG_NONE, 0, passed);
}

static enum source_result peek_body(struct source *body, struct body_piece *piece)
{
    struct http2_stream *stream = CONTAINER_OF(body, struct http2_stream, stream.body);
    *piece = (struct body_piece){ byte_queue_peek(&stream->unread, 0) };
    if (piece->data.length < stream->unread.length)
        return SOURCE_READY;
    if (stream->request_ended && !stream->is_reset) {
        *piece = (struct body_piece){ piece->data, true, buffer_span(&stream->request_trailers) };
        return SOURCE_READY;
    }
    /* The last byte would complete the request at an origin, and the stream may yet turn out longer than it said. */
    if (piece->data.length && stream->received_bytes == stream->announced_bytes && !stream->is_tunnel)
        piece->data.length--;
    return stream_body_result(body, stream->is_closed || stream->is_reset, piece);
}

static void consume_body(struct source *body, size_t bytes)
{
    struct http2_stream *stream = CONTAINER_OF(body, struct http2_stream, stream.body);
    if (bytes == 0)
        return;
    byte_queue_consume(&stream->unread, bytes);
    if (!stream->client)
        return;
    stream->client->held_bytes -= bytes;
    nghttp2_session_consume_stream(stream->client->session, stream->id, bytes);
    http2_reopen_window(stream->client);
    if (nghttp2_session_get_outbound_queue_size(stream->client->session))
        wake_connection(stream);
}

static void destroy(struct http2_stream *stream)
{
    byte_queue_clear(&stream->unread);
    buffer_clear(&stream->request_trailers);
    buffer_clear(&stream->unsent);
    buffer_clear(&stream->response_trailers);
    arena_release(&stream->head.arena);
    free(stream);
}

static void close_stream(struct stream *base)
{
    struct http2_stream *stream = http2_stream_of(base);
    base->task = NULL;
    if (!stream->client) {
        destroy(stream);
        return;
    }
    if (!stream->response_ended && !stream->is_taken_over)
        http2_stream_reset(stream, NGHTTP2_INTERNAL_ERROR);
    wake_connection(stream);
}

static const struct stream_operations operations = {
    .state = state_of_stream,
    .send = http2_response_send,
    .take_over = http2_tunnel_open,
    .close = close_stream,
};

static const struct source_operations body_operations = { .peek = peek_body, .consume = consume_body };

struct http2_stream *http2_stream_create(struct http2_client *client, int32_t id)
{
    struct http2_stream *stream = heap_allocate(sizeof(*stream));
    *stream = (struct http2_stream){
        .stream = { .operations = &operations, .client = client->who, .body = { &body_operations } },
        .client = client,
        .id = id,
        .waiting_since_ms = clock_steady_ms(),
        .announced_bytes = HTTP_LENGTH_UNKNOWN,
    };
    TAILQ_INSERT_TAIL(&client->streams, stream, link);
    client->stream_count++;
    return stream;
}

void http2_stream_detach(struct http2_stream *stream)
{
    struct http2_client *client = stream->client;
    client->held_bytes -= stream->unread.length;
    if (stream->tunnel)
        connection_reset(stream->tunnel);
    TAILQ_REMOVE(&client->streams, stream, link);
    client->stream_count--;
    client->quiet_since_ms = clock_steady_ms();
    stream->client = NULL;
    stream->tunnel = NULL;
    stream->is_closed = true;
    if (stream->stream.task)
        task_wake(stream->stream.task);
    else
        destroy(stream);
}
