#include "net/connection_tls.h"

#include "base/heap.h"
#include "net/transport.h"

#include <errno.h>

enum {
    READS_PER_TURN = 8 /* for a peer whose records never bring plain bytes */
};

struct tls_layer {
    struct tls_wire wire;
    struct tls_session *session;
    struct tls_layer *outer; /* NULL if it lies on the socket */
    struct connection *connection;
};

/* Records gather here so that one write takes them all. It is empty between calls, so all connections share it. */
static char batch_storage[2 * BUFFER_STANDARD_BYTES];
static struct text batch = { .data = batch_storage, .capacity = sizeof(batch_storage) };

static void send_batch(struct connection *connection)
{
    struct span records = text_span(&batch);
    if (records.length)
        transport_send_socket(connection, &records, 1);
    batch.length = 0;
}

static void send_records(struct tls_wire *wire, struct span records)
{
    struct tls_layer *layer = CONTAINER_OF(wire, struct tls_layer, wire);
    if (layer->outer) {
        tls_session_encrypt(layer->outer->session, &records, 1);
        return;
    }
    while (records.length) {
        struct span part = span_first(records, batch.capacity - batch.length);
        text_add(&batch, part);
        records = span_skip(records, part.length);
        if (records.length)
            send_batch(layer->connection);
    }
}

/* Ends every call into a session. An alert goes out before the failure that it tells of. */
static void settle(struct connection *connection)
{
    send_batch(connection);
    for (const struct tls_layer *layer = connection->tls; layer; layer = layer->outer)
        if (tls_session_state(layer->session) == TLS_FAILED)
            transport_fail(connection, EPROTO);
}

static enum transport_result read_layer(struct connection *connection, struct tls_layer *layer, struct buffer *into)
{
    if (!layer)
        return transport_read_socket(connection, into);
    for (unsigned reads = 0; reads < READS_PER_TURN; reads++) {
        bool came = tls_session_decrypt(layer->session, into, transport_room(into));
        settle(connection);
        if (came && !connection_is_congested(connection))
            tls_session_forget_replies(layer->session);
        if (came)
            return TRANSPORT_BYTES;
        enum tls_state state = tls_session_state(layer->session);
        if (state == TLS_FAILED || tls_session_input_ended(layer->session))
            return TRANSPORT_END;
        if (state == TLS_UNTRUSTED || transport_room(into) == 0)
            return TRANSPORT_NOTHING;

        enum transport_result result = read_layer(connection, layer->outer, &layer->wire.received);
        if (result == TRANSPORT_END) {
            transport_fail(connection, ECONNABORTED);
            tls_session_fail(layer->session, "the connection was cut");
        }
        if (result != TRANSPORT_BYTES)
            return result;
    }
    task_yield(connection->owner);
    return TRANSPORT_NOTHING;
}

enum transport_result transport_read_tls(struct connection *connection)
{
    enum transport_result result = read_layer(connection, connection->tls, &connection->input);
    for (const struct tls_layer *layer = connection->tls; layer; layer = layer->outer) {
        bool ended = tls_session_input_ended(layer->session);
        connection->peer_closing |= ended;
        if (ended || tls_session_has_input(layer->session)) {
            connection->readable = true;
            connection->drained = false;
        }
    }
    return result;
}

void transport_send_tls(struct connection *connection, const struct span *pieces, size_t count)
{
    if (connection->error)
        return;
    tls_session_encrypt(connection->tls->session, pieces, count);
    settle(connection);
}

void transport_end_tls(struct connection *connection)
{
    for (const struct tls_layer *layer = connection->tls; layer && !connection->error; layer = layer->outer)
        tls_session_end_output(layer->session);
    settle(connection);
}

void transport_free_tls(struct connection *connection)
{
    for (struct tls_layer *layer; (layer = connection->tls); free(layer)) {
        connection->tls = layer->outer;
        tls_session_free(layer->session);
        buffer_clear(&layer->wire.received);
    }
}

void connection_start_tls(struct connection *connection, struct tls_session *session)
{
    struct tls_layer *layer = heap_allocate(sizeof(*layer));
    *layer = (struct tls_layer){ { connection->input, send_records }, session, connection->tls, connection };
    connection->input = (struct buffer){ 0 };
    connection->readable |= connection->input_ended; /* the session has yet to meet that end */
    connection->input_ended = false;
    connection->tls = layer;
    tls_session_attach(session, &layer->wire);
}

enum tls_state connection_handshake(struct connection *connection)
{
    struct tls_session *session = connection->tls->session;
    if (tls_session_state(session) == TLS_HANDSHAKING)
        connection_read(connection);
    if (connection->error)
        tls_session_fail(session, "the connection was cut");
    return tls_session_state(session);
}

struct tls_session *connection_tls(const struct connection *connection)
{
    return connection->tls ? connection->tls->session : NULL;
}
