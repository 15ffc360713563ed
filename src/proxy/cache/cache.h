/* The handler that answers from the store what it can, asks the next handler for the rest, and stores what comes.
 * states.h lists its decisions. A response to a request for ranges has parts, for a range filter to cut.
 * When its source is closed while other requests wait for its fetch, it keeps the request going until they are served.
 */
#pragma once

#include "http/stored_response.h"
#include "proxy/request/handler.h"
#include "store/size_notes.h"

/* It stores the answer to the request as that stands, so options must not change it. */
struct source *cache_open(const struct handler *handler, struct request *request, const struct fetch_options *options);

/* The name of the request's entry, unless store_id_program gives one. It may lie in the arena or be the URL. */
struct span cache_name_of(const struct request *request, struct arena *arena);

/* What the cache has found for a request so far. */
struct cache_findings {
    struct span name;          /* of the entry; empty if the request has not got that far */
    struct vary_marker marker; /* without names unless the URL's responses vary */
    bool has_entry, has_gaps, in_memory, has_size_note;
    struct size_note size_note;
    struct store_key key;
    uint64_t size;
    int64_t age_seconds, lifetime_seconds;
    const char *always_checked_for; /* the field or option that makes it so, or NULL */
};

/* For both, source is the cache's or a filter over that. The findings lie in the arena. */
struct cache_findings cache_findings_of(struct source *source, struct arena *arena);
bool cache_is_storing(struct source *source);
