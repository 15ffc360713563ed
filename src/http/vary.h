/* Which stored response a request selects (RFC 9111 4.1). How variants are kept is in docs/stored-responses.md. */
#pragma once

#include "http/message.h"

#define VARY_NAMES_MAX 64
#define VARY_SELECTION_BYTES_MAX (16 * KIB)
#define VARY_VARIANTS_MAX 64

/* Whether Vary names anything. */
bool vary_applies(const struct http_head *response);

/* The names in Vary: lower case, sorted, each once, with commas between. Empty if there are none, or if no request
 * can match: for "*", for what is no field name, and past VARY_NAMES_MAX. */
struct span vary_names(const struct http_head *response, struct arena *arena);

/* The request's values for names, normalised: two requests select the same response if these bytes are equal.
 * Empty if names is, or past VARY_SELECTION_BYTES_MAX. */
struct span vary_select(struct span names, const struct http_head *request, struct arena *arena);

/* Whoever ranks one language above all others would be sent it by an origin that has it. These give selection with
 * only one language in its Accept-Language: the request's favourite, or the response's Content-Language. Both are empty
 * if there is no such single language, or the response does not vary by it. */
struct span vary_select_favourite_language(struct span selection, struct arena *arena);
struct span vary_select_content_language(struct span selection, const struct http_head *response, struct arena *arena);

/* What is stored under the key of a URL whose responses vary. */
struct vary_marker {
    struct span url, names;
    uint64_t salt; /* random, so that no variant outlives its marker */
    size_t variant_count;
    uint64_t variants[VARY_VARIANTS_MAX]; /* oldest first */
    uint64_t aliases[VARY_VARIANTS_MAX];  /* of each: the id of its vary_select_content_language(), or 0 */
};

/* Different selections may, very rarely, have one id: compare the selection on a hit. */
uint64_t vary_variant_id(const struct vary_marker *marker, struct span selection);

/* The text from which to make a variant's store key, in place of a URL. No URL is equal to it. */
struct span vary_variant_key(const struct vary_marker *marker, uint64_t id, struct arena *arena);

/* The place of this variant, or variant_count if it is not listed. */
size_t vary_marker_find(const struct vary_marker *marker, uint64_t id);

/* The marker must have room. */
void vary_marker_add(struct vary_marker *marker, uint64_t id, uint64_t alias);
void vary_marker_remove(struct vary_marker *marker, size_t place);
