/* What a shared cache may store, and what it must drop (RFC 9111 3 and 4.4). Reuse is judged in freshness.h. */
#pragma once

#include "http/freshness.h"
#include "http/url.h"

/* A response and the request that it answers. After a 304 or a HEAD, the response is the updated stored head. */
struct caching_candidate {
    const struct http_head *request, *response;
    const struct cache_control *request_control, *response_control;
    const struct freshness *freshness;
    const struct refresh_rule *rule;
    const struct url *url; /* without it, no answer to a POST is stored */
    struct span selection; /* from vary_select(); without it, no response that varies is stored */
    bool stores_parts;     /* a 206 may be stored as a part of its 200 */
    bool keeps_206;        /* or as it is, for requests with the same Range */
};

/* Returns NULL if the response may be stored and is worth it, or else the reason as one token:
 * method, no-store, private, authorization, status, partial, stream, vary or no-lifetime. */
const char *caching_refusal(const struct caching_candidate *candidate);

/* Whether Accept names server-sent events. */
bool caching_asks_for_stream(const struct http_head *request);

enum {
    CACHING_INVALIDATED_MAX = 3
};

/* Fills urls with the different URLs whose stored responses this response makes void, and returns how many. */
size_t caching_invalidated_urls(const struct http_head *request, const struct url *url,
                                const struct http_head *response, struct arena *arena,
                                struct url urls[CACHING_INVALIDATED_MAX]);
