/* Request targets in one canonical spelling. The cache key, the access rules and the place connected to all come
 * from the same parsed URL, so no spelling can make them disagree. */
#pragma once

#include "base/address.h"

#define URL_BYTES_MAX (32 * KIB)
#define URL_HOST_BYTES_MAX 255

struct url {
    struct span text;      /* scheme://authority/path?query, or host:port for CONNECT */
    struct span scheme;    /* lower case; empty for CONNECT */
    struct span authority; /* host, and the port unless it is the scheme's default */
    struct span host;      /* lower case, without a final dot; IPv6 is in brackets */
    struct span path;      /* as the client sent it, with the query; at least "/" */
    struct span userinfo;  /* as sent before an @; it is no part of text or authority */
    uint16_t port;
    bool path_was_empty; /* nothing followed the authority */
    bool host_is_address;
    struct ip_address address;
};

/* These return NULL, or a sentence on what is wrong with target. The result lies in the arena.
 * Spaces and tabs in a path or query stay as they are, so see to those of a client's URL first. */
const char *url_parse_absolute(struct span target, struct arena *arena, struct url *url);
const char *url_parse_authority(struct span target, struct arena *arena, struct url *url);

/* For a target that is only a path, with the authority from elsewhere, such as the Host field. */
const char *url_parse_origin(struct span scheme, struct span authority, struct span path, struct arena *arena,
                             struct url *url);

/* Where a reference, such as the value of Location, leads from base (RFC 3986 5.2). Its spaces and tabs are
 * percent-encoded. */
const char *url_resolve(const struct url *base, struct span reference, struct arena *arena, struct url *url);

/* RFC 3986 5.2.4, for a path that starts with a slash. The query stays as it is. */
struct span url_remove_dot_segments(struct span target, struct arena *arena);

/* Whether text is a scheme, "://" and anything more. */
bool url_is_absolute(struct span text);

static inline bool url_same_origin(const struct url *a, const struct url *b)
{
    return span_equals(a->scheme, b->scheme) && span_equals(a->authority, b->authority);
}

/* Other than a tab. */
bool url_has_control_byte(struct span text);

static inline bool url_has_blanks(struct span text)
{
    return span_contains(text, ' ') || span_contains(text, '\t');
}

/* text without its spaces and tabs, or with them percent-encoded. */
struct span url_replace_blanks(struct span text, bool encodes, struct arena *arena);

/* Undoes percent-encoding, except of NUL and line ends. Returns text itself if it has none. */
struct span url_decode(struct span text, struct arena *arena);
