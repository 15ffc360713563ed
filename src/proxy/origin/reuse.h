/* Which requests get a connection that is open already: an HTTP/2 one with room, or an idle HTTP/1.1 one. */
#pragma once

#include "proxy/origin/dial.h"

enum reuse_result {
    REUSE_FOUND, /* dial->connection is set, and dial->http2 if it is shared */
    REUSE_WAITS, /* for one that may be ready soon */
    REUSE_NONE,
};

enum reuse_result reuse_find(struct dial *dial, const struct dns_answer *answer, uint16_t port, bool may_reuse);

/* For a dial whose new connection is ready. Starts HTTP/2 if TLS has chosen it, and lets in those who wait. */
void reuse_offer(struct dial *dial);

/* The connection has been logged in, so from now on only this client's connection gets it. */
void reuse_reserve(struct dial *dial);

/* Takes back an HTTP/1.1 connection that is between messages, for another request. It does not need the request. */
void reuse_keep(const struct dial *dial, struct connection *connection);
