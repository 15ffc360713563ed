/* This worker's unused connections to origins, kept for the next request to the same address and port. */
#pragma once

#include "net/connection.h"

/* For one endpoint and tag. Beyond the lasting ones, which wait for the whole timeout, they wait for a short time. */
enum {
    POOL_GROUP_MAX = 128,
    POOL_LASTING_MAX = 8,
    POOL_SURPLUS_MS = 5000
};

void pool_open(int64_t idle_timeout_ms);
void pool_close(void);

/* Closes every connection in the pool, as after a reload. Those put there later are kept for idle_timeout_ms. */
void pool_flush(int64_t idle_timeout_ms);

/* How many it keeps in all. */
size_t pool_limit(void);

/* Takes a connection that is between messages. It is closed if the origin speaks or closes, or after the timeout.
 * The tag, which is copied, is any bytes that tell connections to one peer apart: the name that TLS verified, the
 * outgoing address, the far end of a tunnel. */
void pool_put(struct connection *connection, struct span tag);

/* Returns the connection to endpoint with exactly this tag that was used last, now with this owner, or NULL. */
struct connection *pool_take(const struct endpoint *endpoint, struct span tag, struct task *owner);

/* For how long that one has been idle, and the oldest of its kind. Returns false if there is none. */
bool pool_find_ages(const struct endpoint *endpoint, struct span tag, int64_t *newest_ms, int64_t *oldest_ms);
