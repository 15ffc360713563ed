/* New connections that may turn out to speak HTTP/2. Other requests for the same server wait for one, as they could
 * then share it. */
#pragma once

#include "base/loop.h"

/* A request's part in one: it makes the connection, or waits for it. A zeroed one has no part. */
struct handshake {
    uint64_t server;
    struct task *task;
    struct handshake *leader; /* itself, if it makes the connection */
    unsigned member_count;
    bool was_in_vain; /* it has waited for a connection that cannot be shared */
    LIST_HEAD(, handshake) waiters;
    LIST_ENTRY(handshake) link;
};

/* Returns false if no connection to the server is being made for fewer than limit requests. */
bool handshake_await(struct handshake *handshake, uint64_t server, unsigned limit, struct task *task);
void handshake_lead(struct handshake *handshake, uint64_t server);

/* Ends its part, if it has one. Those who wait for it are woken, and told whether that has been in vain. */
void handshake_leave(struct handshake *handshake, bool was_in_vain);

static inline bool handshake_is_waiting(const struct handshake *handshake)
{
    return handshake->leader && handshake->leader != handshake;
}
