/* The socket and the TLS under a connection, as they use each other and as the relay does. Private to this folder. */
#pragma once

#include "net/connection.h"

enum transport_result {
    TRANSPORT_BYTES,
    TRANSPORT_NOTHING,
    TRANSPORT_END,
};

static inline size_t transport_room(const struct buffer *buffer)
{
    return BUFFER_STANDARD_BYTES - MIN(buffer_length(buffer), BUFFER_STANDARD_BYTES);
}

void transport_fail(struct connection *connection, int error);
void transport_flush(struct connection *connection);

enum transport_result transport_read_socket(struct connection *connection, struct buffer *into);
void transport_send_socket(struct connection *connection, const struct span *pieces, size_t count);

enum transport_result transport_read_tls(struct connection *connection);
void transport_send_tls(struct connection *connection, const struct span *pieces, size_t count);
void transport_end_tls(struct connection *connection);
void transport_free_tls(struct connection *connection);
