/* The fields of a request as the origin gets them, whatever the protocol: after the header rules, and with this proxy's
 * own. */
#pragma once

#include "proxy/request/handler.h"

/* See peers/carp_handover.h. A client's is never passed on. */
#define HANDOVER_FIELD "Rockpool-Old-Owner"

/* The lines, without Host and framing, in the arena of options. */
struct span outgoing_fields(struct request *request, const struct fetch_options *options);

/* RFC 9112 3.2.2: the URL names the site, whatever the client's Host said. */
static inline struct span outgoing_host(const struct request *request)
{
    return request->kept_host.length ? request->kept_host : request->url.authority;
}

/* Both together, for the client's own request. */
struct http_head outgoing_head(struct request *request);
