/* Joins a CONNECT stream to a pair of connections, so that whoever takes it over has a connection like any other.
 * END_STREAM stands for a FIN, and RST_STREAM for a reset (RFC 9113 8.5). But a WebSocket's own frames show whether
 * it was cut, and RST_STREAM would drop the last of them, so there a server's reset becomes END_STREAM too. */
#include "proxy/client/http2_state.h"

#include "base/clock.h"
#include "http/websocket.h"

#include <errno.h>

enum {
    READS_PER_TURN = 4,
    /* Browsers end the stream with their Close frame, but over TCP they let the server close first (RFC 6455 7.1.1).
     * A server that sees the end early may never answer that frame. */
    WEBSOCKET_END_DELAY_MS = 2000,
};

static struct connection *broken_connection(const struct endpoint *peer, struct task *owner)
{
    struct connection *connection = connection_adopt(-1, peer, owner);
    connection->error = ECONNRESET;
    connection->input_ended = true;
    task_wake(owner);
    return connection;
}

/* RFC 8441 5: a 200 stands for the 101, and the client has sent no key to be answered. */
static void send_switch(struct stream *base, const struct stream_head *switching)
{
    struct arena arena = { 0 };
    struct text fields = text_in_arena(&arena, switching->fields.length);
    for (struct span rest = switching->fields; rest.length;) {
        struct span line = span_cut(&rest, '\n'), value = line;
        if (!span_equals_nocase(span_cut(&value, ':'), WEBSOCKET_ACCEPT_FIELD)) {
            text_add(&fields, line);
            text_add_byte(&fields, '\n');
        }
    }
    struct stream_head head = *switching;
    head.status = 200;
    head.fields = text_span(&fields);
    http2_response_send(base, &head, SPAN_EMPTY, false);
    arena_release(&arena);
}

struct connection *http2_tunnel_open(struct stream *base, const struct stream_head *head, struct task *owner)
{
    struct http2_stream *stream = http2_stream_of(base);
    struct connection *ends[2];
    stream->is_taken_over = true;
    if (stream->is_closed || stream->is_reset || !connection_open_pair(&base->client.peer, ends)) {
        http2_stream_reset(stream, NGHTTP2_CONNECT_ERROR);
        return broken_connection(&base->client.peer, owner);
    }
    ends[0]->owner = &stream->client->activity.task;
    ends[1]->owner = owner;
    stream->tunnel = ends[0];
    stream->carries_websocket = base->websocket_key.length;
    stream->passes_end_ms = INT64_MAX;
    if (base->is_extended_connect)
        send_switch(base, head);
    else
        http2_response_send(base, head, SPAN_EMPTY, false);
    return ends[1];
}

static void carry_from_client(struct http2_stream *stream)
{
    struct connection *tunnel = stream->tunnel;
    while (stream->unread.length && !connection_is_congested(tunnel)) {
        struct span data = byte_queue_peek(&stream->unread, 0);
        /* A failed write would pass for a reset, and cut what the other end sent before it closed. */
        if (tunnel->twin)
            connection_send(tunnel, &data, 1);
        source_consume(&stream->stream.body, data.length);
    }
}

static void pass_end_from_client(struct http2_stream *stream)
{
    if (!stream->request_ended || stream->unread.length || stream->has_passed_end)
        return;
    if (stream->carries_websocket && !stream->response_ended) {
        if (stream->passes_end_ms == INT64_MAX)
            stream->passes_end_ms = clock_steady_ms() + WEBSOCKET_END_DELAY_MS;
        if (clock_steady_ms() < stream->passes_end_ms)
            return;
    }
    stream->passes_end_ms = INT64_MAX;
    stream->has_passed_end = true;
    connection_end_output(stream->tunnel);
}

static void carry_to_client(struct http2_stream *stream)
{
    struct connection *tunnel = stream->tunnel;
    for (unsigned reads = 0; !stream->response_ended && !stream->is_reset; reads++) {
        stream->waits_for_room = !http2_stream_has_room(stream);
        if (stream->waits_for_room)
            return;
        if (reads == READS_PER_TURN) {
            stream->client->wants_another_turn = true;
            return;
        }
        if (connection_read(tunnel)) {
            http2_response_send(&stream->stream, NULL, buffer_span(&tunnel->input), false);
            buffer_clear(&tunnel->input);
        } else if (tunnel->error && !stream->carries_websocket) {
            http2_stream_reset(stream, NGHTTP2_CONNECT_ERROR);
            return;
        } else if (tunnel->input_ended) {
            http2_response_send(&stream->stream, NULL, SPAN_EMPTY, true);
        } else {
            return;
        }
    }
}

void http2_tunnel_advance(struct http2_stream *stream)
{
    struct connection *tunnel = stream->tunnel;
    bool is_cut = stream->is_reset || (stream->is_closed && !(stream->request_ended && stream->response_ended));
    if (!is_cut) {
        carry_from_client(stream);
        carry_to_client(stream);
        pass_end_from_client(stream);
        bool has_passed_all = stream->has_passed_end && !connection_is_congested(tunnel);
        if (!stream->is_reset && !(stream->response_ended && (has_passed_all || !tunnel->twin)))
            return;
    }
    (is_cut || stream->is_reset ? connection_reset : connection_close)(tunnel);
    stream->tunnel = NULL;
}
