/* This worker's unused connections to origins, kept for the next request to the same address and port. */
#pragma once

#include "net/connection.h"

void pool_open(int64_t idle_timeout_ms);
void pool_close(void);

/* Closes every connection in the pool, as after a reload. Those put there later are kept for idle_timeout_ms. */
void pool_flush(int64_t idle_timeout_ms);

/* Returns the connection to endpoint that was used last, now with this owner, or NULL. */
struct connection *pool_take(const struct endpoint *endpoint, struct task *owner);

/* Takes a connection that is between messages. It is closed if the origin speaks or closes, or after the timeout. */
void pool_put(struct connection *connection);

/* The same for connections that differ in more than their peer. The tag is any bytes that say how: the name that TLS
 * verified, the source address, the far end of a tunnel. It is copied, and must match exactly; above it is empty. */
struct connection *pool_take_tagged(const struct endpoint *endpoint, struct span tag, struct task *owner);
void pool_put_tagged(struct connection *connection, struct span tag);
