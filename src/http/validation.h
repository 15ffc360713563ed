/* Conditional requests, in both directions: a client's to the cache, and the cache's to the origin. */
#pragma once

#include "http/caching.h"

/* The request fields that the cache evaluates itself, and replaces when it revalidates. */
#define VALIDATION_FIELDS (HTTP_FIELD(HTTP_IF_NONE_MATCH) | HTTP_FIELD(HTTP_IF_MODIFIED_SINCE))

/* Whether the request's conditions say that the client already has this response (RFC 9111 4.3.2). */
bool validation_client_has(const struct http_head *request, const struct http_head *response,
                           const struct freshness *freshness);

/* Every field that can make validation_judge() say anything but PRECONDITIONS_MET. */
#define PRECONDITION_FIELDS (VALIDATION_FIELDS | HTTP_FIELD(HTTP_IF_MATCH) | HTTP_FIELD(HTTP_IF_UNMODIFIED_SINCE))

enum preconditions {
    PRECONDITIONS_MET,
    PRECONDITIONS_NOT_MODIFIED, /* 304 */
    /* If-Match or If-Unmodified-Since is false. The origin may have a newer version, so a cache passes the request
     * on; for what rockpool holds itself, the answer is a 412. */
    PRECONDITIONS_FAILED,
};

/* Evaluates the conditions of a GET or HEAD in the order of RFC 9110 13.2.2. */
enum preconditions validation_judge(const struct http_head *request, const struct http_head *response,
                                    const struct freshness *freshness);

/* False if the request's If-Range says to ignore its Range and send the whole (RFC 9110 13.1.5). */
bool validation_range_applies(const struct http_head *request, const struct http_head *response,
                              const struct freshness *freshness);

/* The value for an If-Range: the ETag or Last-Modified that is strong (RFC 9110 8.8.1). Empty if there is none. */
struct span validation_strong_validator(const struct http_head *response, int64_t now);

/* Whether the bytes of a 200 or 206 may be put together with those of stored, whose whole size may be
 * HTTP_LENGTH_UNKNOWN (RFC 9111 3.4). */
bool validation_same_version(const struct http_head *stored, const struct freshness *freshness, uint64_t size,
                             const struct http_head *response);

/* Whether a response that is not provably of the same version may stand in for stored, provided that its body starts
 * with what has been sent under the head of stored. If little else ties the two, the heads must agree in all but their
 * times, and otherwise in their validators and in what they say about the bytes. The servers of some sites each have
 * their own validators: tags_may_differ allows that if much is compared, and no date shows a later change. */
bool validation_may_be_copy(const struct http_head *stored, const struct freshness *freshness,
                            const struct http_head *response, uint64_t compared_bytes, bool tags_may_differ);

/* The fields of response that its 304 repeats (RFC 9110 15.4.5) are all but these. */
http_field_set validation_left_out_of_304(const struct http_head *response);

/* Appends the conditions that ask the origin whether stored is still good. */
void validation_write_conditions(const struct http_head *stored, struct text *out);

/* Whether a 304 speaks of the stored response (RFC 9111 4.3.4). */
bool validation_confirms(const struct http_head *stored, const struct http_head *not_modified);

/* Whether the answer to a HEAD may update stored. If it is a 200 and may not, stored is stale (RFC 9111 4.3.5). */
bool validation_head_confirms(const struct http_head *stored, uint64_t size, const struct http_head *response);

/* Returns stored with the fields of a 304, a 206 or the answer to a HEAD in place of its own (RFC 9111 3.2).
 * Borrows from both. */
struct http_head validation_update(const struct http_head *stored, const struct http_head *update, struct arena *arena);
