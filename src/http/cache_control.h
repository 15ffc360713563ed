/* The Cache-Control directives of a request or response (RFC 9111 5.2). */
#pragma once

#include "http/message.h"

#define HTTP_SECONDS_NONE INT64_C(-1)
/* RFC 9111 1.2.2: any larger number of seconds counts as this one. */
#define HTTP_SECONDS_MAX INT64_C(2147483648)

struct cache_control {
    /* HTTP_SECONDS_NONE if absent. A value that is no number reads as 0, which errs towards asking the origin. */
    int64_t max_age, s_maxage, min_fresh, max_stale;
    /* private and no-cache count as a whole, even when they name fields. */
    bool no_store, no_cache, private, public;
    bool must_revalidate, proxy_revalidate, only_if_cached;
};

struct cache_control cache_control_of_response(const struct http_head *response);

/* Also reads "Pragma: no-cache", if there is no Cache-Control. */
struct cache_control cache_control_of_request(const struct http_head *request);
