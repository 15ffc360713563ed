/* The last handler: gets a response from the origin or a parent, whichever protocol that speaks. A request that cannot
 * have had an effect is sent again if a kept connection turns out to be closed, and to the next hop if a parent fails.
 * The response has no hop-by-hop fields, but for the Upgrade and Connection of a 101. */
#pragma once

#include "proxy/request/handler.h"

struct source *fetch_open(const struct handler *handler, struct request *request, const struct fetch_options *options);
