/* This worker's unused connections to origins, kept for the next request to the same address and port. */
#pragma once

#include "net/connection.h"

void pool_open(int64_t idle_timeout_ms);
void pool_close(void);

/* Closes every connection in the pool, as after a reload. Those put there later are kept for idle_timeout_ms. */
void pool_flush(int64_t idle_timeout_ms);

/* Takes a connection that is between messages. It is closed if the origin speaks or closes, or after the timeout.
 * The tag, which is copied, is any bytes that tell connections to one peer apart: the name that TLS verified, the
 * outgoing address, the far end of a tunnel. */
void pool_put(struct connection *connection, struct span tag);

/* Returns the connection to endpoint with exactly this tag that was used last, now with this owner, or NULL. */
struct connection *pool_take(const struct endpoint *endpoint, struct span tag, struct task *owner);
