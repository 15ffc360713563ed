/* Conditional requests, in both directions: a client's to the cache, and the cache's to the origin. */
#pragma once

#include "http/caching.h"

/* The request fields that the cache evaluates itself, and replaces when it revalidates. */
#define VALIDATION_FIELDS (HTTP_FIELD(HTTP_IF_NONE_MATCH) | HTTP_FIELD(HTTP_IF_MODIFIED_SINCE))

/* Whether the request's conditions say that the client already has this response (RFC 9111 4.3.2). */
bool validation_client_has(const struct http_head *request, const struct http_head *response,
                           const struct freshness *freshness);

/* The fields of response that its 304 repeats (RFC 9110 15.4.5) are all but these. */
http_field_set validation_left_out_of_304(const struct http_head *response);

/* Appends the conditions that ask the origin whether stored is still good. */
void validation_write_conditions(const struct http_head *stored, struct text *out);

/* Whether a 304 speaks of the stored response (RFC 9111 4.3.4). */
bool validation_confirms(const struct http_head *stored, const struct http_head *not_modified);

/* Returns stored with the fields of its 304 in place of its own (RFC 9111 3.2). Borrows from both. */
struct http_head validation_update(const struct http_head *stored, const struct http_head *not_modified,
                                   struct arena *arena);
