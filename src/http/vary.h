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

/* What is stored under the key of a URL whose responses vary. */
struct vary_marker {
    struct span url, names;
    uint64_t salt; /* random, so that no variant outlives its marker */
    size_t variant_count;
    uint64_t variants[VARY_VARIANTS_MAX]; /* oldest first */
};

/* Different selections may, very rarely, have one id: compare the selection on a hit. */
uint64_t vary_variant_id(const struct vary_marker *marker, struct span selection);

/* The text from which to make a variant's store key, in place of a URL. No URL is equal to it. */
struct span vary_variant_key(const struct vary_marker *marker, uint64_t id, struct arena *arena);

enum vary_listing {
    VARY_ALREADY_LISTED,
    VARY_ADDED,    /* store the marker again */
    VARY_REPLACED, /* also release the variant *dropped */
};

enum vary_listing vary_marker_add(struct vary_marker *marker, uint64_t id, uint64_t *dropped);
