/* Reads Basic (RFC 7617) and Digest (RFC 7616, with MD5 and qop=auth) credentials. Does no I/O. */
#pragma once

#include "config/helpers.h"

struct credentials {
    enum auth_kind kind;
    struct span user;     /* not empty; it is writable, and has no control characters */
    struct span password; /* Basic; likewise */
    struct span realm, nonce, uri, qop, count_text, client_nonce, response; /* Digest */
    uint32_t count;
};

/* value is that of Proxy-Authorization. The result lies in the arena. Returns false if it is malformed or in another
 * scheme, or if the name or password is longer than 1 KB or 16 KB. */
bool credentials_parse(struct span value, struct arena *arena, struct credentials *credentials);

/* Whether Digest credentials for a request with this method come from one who knows ha1, the hash of the password. */
bool credentials_prove(const struct credentials *credentials, struct span method, struct span ha1);
