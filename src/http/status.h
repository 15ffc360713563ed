/* What each status code is called, and what it means to a cache. */
#pragma once

#include "base/span.h"

enum status_trait {
    STATUS_KNOWN = 1,
    STATUS_GUESSABLE = 2,    /* RFC 9110 15.1: may be stored without a stated lifetime */
    STATUS_NEGATIVE = 4,     /* an error that negative_ttl applies to */
    STATUS_NEVER_STORED = 8, /* speaks of one request, client or connection, not of the resource */
};

bool http_status_is(unsigned status, enum status_trait trait);

/* The usual reason phrase; empty for a status that is not known. */
struct span http_status_reason(unsigned status);
