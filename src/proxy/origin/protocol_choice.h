/* Whether a request may use HTTP/2 to its next hop, and may share the connection. */
#pragma once

#include "proxy/origin/dial.h"

enum dial_protocols protocol_choose_for_request(const struct request *request);

/* For the dial's present hop: sets offers_http2, and what follows from it. */
void protocol_choose_for_hop(struct dial *dial);

/* For a server that has not taken HTTP/1.1: some speak nothing but HTTP/2. Returns whether the next try offers that,
 * where this one did not. */
bool protocol_stop_avoiding_http2(struct dial *dial);

/* Whether the request logs in its connection, and not just itself, to the origin or to that parent. */
bool protocol_logs_in_connection(const struct request *request, const struct peer *parent);

/* Whether credentials or a challenge are of such a scheme. */
bool protocol_is_connection_login(struct span value);
