/* The other paths that a server may take a URL's path to mean. Requests are forwarded as they were sent, so a rule
 * about a path holds only if it is asked about these too. */
#pragma once

#include "http/url.h"

enum {
    URL_SPELLINGS_MAX = 2
};

struct url_spellings {
    /* Those of these two that differ from the URL and from each other:
     * its normal form, with unreserved characters decoded and dot segments removed (RFC 3986 6.2.2); and, if it has
     * dot segments, its path to a lax server, which takes %2F, a backslash, // and /;x/ for a slash, and "..;x" for
     * "..". */
    struct url urls[URL_SPELLINGS_MAX];
    size_t count;
    bool is_ambiguous; /* the path climbs in a way that depends on which of those habits a server has */
};

/* NULL for a URL that has no other spelling, and then nothing is allocated. */
const struct url_spellings *url_spellings_of(const struct url *url, struct arena *arena);

/* Whether some server would find a ".." segment in text, a URL or a path. */
bool url_climbs(struct span text);
