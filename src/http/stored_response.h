/* The forms of an entry's metadata: a response, with its field lines ready to send, or the marker of a URL whose
 * responses vary. They are part of the disk format: see docs/stored-responses.md. */
#pragma once

#include "http/caching.h"
#include "http/vary.h"

#define STORED_RESPONSE_COOKIES (HTTP_FIELD(HTTP_SET_COOKIE) | HTTP_FIELD(HTTP_SET_COOKIE2))

/* Cookies belong to one client, trailers are not stored, and the others are worked out anew for each client. */
#define STORED_RESPONSE_LEFT_OUT \
    (STORED_RESPONSE_COOKIES | HTTP_FIELD(HTTP_AGE) | HTTP_FIELD(HTTP_CONTENT_LENGTH) | HTTP_FIELD(HTTP_TRAILER))

struct stored_response {
    struct freshness freshness;
    unsigned status, minor_version;
    struct span url, reason, content_type, fields;
    struct span selection; /* of the request that fetched it; empty unless it is only for some requests */
};

struct storing_options {
    struct span selection;
    bool keep_cookies;
    bool keeps_206; /* as it is, to be repeated for the same Range */
};

/* Returns the metadata for a response without hop-by-hop fields, in the arena. The fields that its Cache-Control
 * withholds are left out, and a 206 normally becomes the 200 that it is a part of. */
struct span stored_response_encode(struct span url, const struct http_head *response, const struct freshness *freshness,
                                   struct storing_options options, struct arena *arena);

/* The result borrows from metadata. Returns false if it is not in a form that this release knows. */
bool stored_response_decode(struct span metadata, struct stored_response *stored);

/* Splits the field lines, for the rarer uses that need to look at them. */
struct http_head stored_response_head(const struct stored_response *stored, struct arena *arena);

struct span vary_marker_encode(const struct vary_marker *marker, struct arena *arena);

/* The result borrows from metadata. Returns false if it is not a marker. */
bool vary_marker_decode(struct span metadata, struct vary_marker *marker);
