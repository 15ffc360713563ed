/* A response as the store keeps it in an entry's metadata. The field lines are ready to send.
 * This is part of the disk format: see docs/store-format.md. */
#pragma once

#include "http/caching.h"

/* Set-Cookie belongs to one client; the others are worked out anew for each. */
#define STORED_RESPONSE_LEFT_OUT                                                         \
    (HTTP_FIELD(HTTP_SET_COOKIE) | HTTP_FIELD(HTTP_SET_COOKIE2) | HTTP_FIELD(HTTP_AGE) | \
     HTTP_FIELD(HTTP_CONTENT_LENGTH))

struct stored_response {
    struct freshness freshness;
    unsigned status, minor_version;
    struct span url, reason, content_type, fields;
};

/* Returns the metadata for a response without hop-by-hop fields, in the arena. */
struct span stored_response_encode(struct span url, const struct http_head *response, const struct freshness *freshness,
                                   struct arena *arena);

/* The result borrows from metadata. Returns false if it is not in a form that this release knows. */
bool stored_response_decode(struct span metadata, struct stored_response *stored);

/* Splits the field lines, for the rarer uses that need to look at them. */
struct http_head stored_response_head(const struct stored_response *stored, struct arena *arena);
