/* Gathers a connection's frames for one write. All connections share the room: a turn to another one flushes it. */
#include "proxy/client/http2_state.h"

static char storage[BUFFER_STANDARD_BYTES];
static struct text copies = { .data = storage, .capacity = sizeof(storage) };
static struct span pieces[CONNECTION_PIECES_MAX];
static size_t piece_count;
static struct http2_client *recipient;

void http2_output_flush(void)
{
    if (piece_count)
        connection_send(recipient->connection, pieces, piece_count);
    piece_count = copies.length = 0;
    recipient = NULL;
}

static void make_room(struct http2_client *client, size_t copied_bytes)
{
    if (recipient != client || piece_count == COUNT_OF(pieces) || copied_bytes > copies.capacity - copies.length)
        http2_output_flush();
    recipient = client;
}

void http2_output_lend(struct http2_client *client, struct span bytes)
{
    make_room(client, 0);
    pieces[piece_count++] = bytes;
}

void http2_output_copy(struct http2_client *client, struct span bytes)
{
    assert(bytes.length <= copies.capacity); /* no frame is that large */
    make_room(client, bytes.length);
    const char *start = copies.data + copies.length;
    text_add(&copies, bytes);
    if (piece_count && pieces[piece_count - 1].data + pieces[piece_count - 1].length == start)
        pieces[piece_count - 1].length += bytes.length;
    else
        pieces[piece_count++] = (struct span){ start, bytes.length };
}

void http2_output_gather(struct http2_client *client)
{
    while (!client->has_failed && !connection_is_congested(client->connection)) {
        const uint8_t *frame;
        ssize_t length = nghttp2_session_mem_send(client->session, &frame);
        client->has_failed = length < 0;
        if (length <= 0)
            return;
        http2_output_copy(client, (struct span){ (const char *)frame, (size_t)length });
    }
}
