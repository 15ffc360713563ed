/* Speaks HTTP/2 to a client, with one transaction for each stream. A request reaches its transaction as HTTP/1.1 would
 * have it: a path and a Host, or the authority for a CONNECT. Its :scheme is in the stream. */
#pragma once

#include "net/connection.h"
#include "proxy/request/client_info.h"

/* Whether input, as far as it goes, is what a client with prior knowledge sends first. Four bytes settle it. */
static inline bool http2_may_start(struct span input)
{
    return span_starts_with(SPAN("PRI "), span_first(input, 4));
}

/* Takes the connection over with what is in its input, and closes it in the end. */
void http2_client_start(struct connection *connection, const struct client_info *who);
