/* What an intermediary reads from a message, or changes in it, before passing it on (RFC 9110 7, RFC 9112 3.2). */
#pragma once

#include "http/message.h"
#include "http/url.h"

enum target_form {
    TARGET_ABSOLUTE,  /* http://host/path, as sent to a proxy */
    TARGET_AUTHORITY, /* host:port, for CONNECT */
    TARGET_ORIGIN,    /* /path, with the host in Host */
    TARGET_ASTERISK,  /* OPTIONS * */
};

enum target_form forwarding_target_form(const struct http_head *request);

/* The URL of a request in any form. One that has only a path or * is on this scheme, and at its Host or else at
 * default_authority. Returns NULL, or a sentence on what is wrong. */
const char *forwarding_url(const struct http_head *request, struct span scheme, struct span default_authority,
                           struct arena *arena, struct url *url);

/* The target to send to an origin: the path, or * for an OPTIONS on the whole server. */
struct span forwarding_origin_target(const struct http_head *request, const struct url *url);

/* The value of an Authorization field (RFC 7617). start and rest together spell user:password. */
struct span forwarding_basic_credentials(struct span start, struct span rest, struct arena *arena);

/* Turns user:password@ in the URL into Basic credentials, unless the request has others. Call it before any
 * caching decision, so that the answer counts as one to an authorised request. */
void forwarding_add_url_credentials(struct http_head *request, const struct url *url, struct arena *arena);

/* Lowers the Max-Forwards of a TRACE or OPTIONS. False if it is 0, so that this hop must answer. */
bool forwarding_count_hop(struct http_head *request, struct arena *arena);

/* The message/http body that answers a TRACE, without credentials. */
struct span forwarding_trace_body(const struct http_head *request, struct arena *arena);

/* Whether a request offers, or a 101 switches to, protocol in any version. Ask before removing hop-by-hop fields. */
bool forwarding_upgrades_to(const struct http_head *head, struct span protocol);

/* RFC 9110 6.6.1: a response without a Date gets the time of its arrival. */
void forwarding_add_date(struct http_head *response, int64_t now, struct arena *arena);
