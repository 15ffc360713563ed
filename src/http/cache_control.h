/* The Cache-Control directives of a request or response (RFC 9111 5.2). */
#pragma once

#include "http/message.h"

#define HTTP_SECONDS_NONE INT64_C(-1)
/* RFC 9111 1.2.2: any larger number of seconds counts as this one. */
#define HTTP_SECONDS_MAX INT64_C(2147483648)

enum {
    CACHE_CONTROL_WITHHELD_MAX = 32
};

struct cache_control {
    /* HTTP_SECONDS_NONE if absent. A value that is no number reads as 0, which errs towards asking the origin. */
    int64_t max_age, s_maxage, min_fresh, max_stale;
    int64_t stale_while_revalidate, stale_if_error; /* RFC 5861 */
    /* private and no-cache are false if they only name fields that can be withheld. */
    bool no_store, no_cache, private, public;
    bool must_revalidate, proxy_revalidate, only_if_cached;
    bool must_understand, immutable;
};

/* The fields that private="..." and no-cache="..." keep out of the cache. */
struct withheld_fields {
    size_t count;
    struct span names[CACHE_CONTROL_WITHHELD_MAX];
};

struct cache_control cache_control_of_response(const struct http_head *response);

/* Also reads "Pragma: no-cache", if there is no Cache-Control. */
struct cache_control cache_control_of_request(const struct http_head *request);

void cache_control_withheld_fields(const struct http_head *response, struct withheld_fields *withheld);
