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
    uint16_t port;
    bool host_is_address;
    struct ip_address address;
};

/* Both return NULL, or a sentence on what is wrong with target. The result lies in the arena. */
const char *url_parse_absolute(struct span target, struct arena *arena, struct url *url);
const char *url_parse_authority(struct span target, struct arena *arena, struct url *url);

/* Undoes percent-encoding, except of NUL and line ends. Returns text itself if it has none. */
struct span url_decode(struct span text, struct arena *arena);
