/* What the cache did for a request, as the field Cache-Status tells it (RFC 9211). */
#pragma once

#include "base/text.h"

struct cache_status {
    const char *forwarded_because; /* a token; NULL unless the origin was asked */
    unsigned forwarded_status;
    bool hit, stored, collapsed;
    int64_t ttl;        /* of a hit */
    const char *detail; /* a token: why it was not stored */
};

/* Appends the line of a cache with this name, for a response that is sent with sent_status. */
void cache_status_write(struct text *out, const struct cache_status *status, const char *name, unsigned sent_status);
