/* This worker's unused connections to origins, kept for the next request to the same address and port. */
#pragma once

#include "net/connection.h"

void pool_open(int64_t idle_timeout_ms);
void pool_close(void);

/* Returns the connection to endpoint that was used last, now with this owner, or NULL. */
struct connection *pool_take(const struct endpoint *endpoint, struct task *owner);

/* Takes a connection that is between messages. It is closed if the origin speaks or closes, or after the timeout. */
void pool_put(struct connection *connection);
