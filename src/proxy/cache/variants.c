/* A URL whose responses vary has a marker in place of a response. That names the fields which select a variant, and
 * lists the variants, each of which is an entry of its own. */
#include "proxy/cache/cache_request.h"

#include "base/hash.h"
#include "proxy/policy/outgoing_fields.h"

enum {
    LISTING_TRIES_MAX = 4,
    FEW_VARIANTS = 8, /* up to which no hit needs to note its time, since none is about to be displaced */
};

struct variant_listing {
    struct store_reader reader; /* on the marker */
    unsigned tries;
    uint64_t dropped_variant; /* or 0 */
};

static struct store_key variant_key(struct cache_request *cache, uint64_t id)
{
    return store_key_of(STORE_KEY_VARIANT, vary_variant_key(cache->marker, id, &cache->request->arena));
}

static bool may_be_sent_changed(const struct request *request, struct span names)
{
    while (names.length)
        if (span_equals(span_cut(&names, ','), SPAN("x-forwarded-for")) ||
            header_rules_exist(&request->config->request_headers))
            return true;
    return false;
}

struct span variants_select(struct cache_request *cache, struct span names)
{
    struct request *request = cache->request;
    struct http_head head = may_be_sent_changed(request, names) ? outgoing_head(request) : request->head;
    return vary_select(names, &head, &request->arena);
}

/* For a request whose own variant is not listed. Returns the id of the one to look at. */
static uint64_t borrow(struct cache_request *cache, uint64_t own_id)
{
    const struct vary_marker *marker = cache->marker;
    struct span favourite = vary_select_favourite_language(cache->selection, &cache->request->arena);
    uint64_t alias = vary_variant_id(marker, favourite);
    for (size_t i = marker->variant_count; favourite.length && i-- > 0;) {
        if (marker->aliases[i] == alias) {
            cache->borrowed_selection = favourite;
            return marker->variants[i];
        }
    }
    return own_id;
}

void variants_stop_borrowing(struct cache_request *cache)
{
    if (!cache->borrowed_selection.length)
        return;
    cache_drop_entry(cache);
    cache->borrowed_selection = SPAN_EMPTY;
    cache->key = variant_key(cache, vary_variant_id(cache->marker, cache->selection));
}

bool variants_match(struct cache_request *cache)
{
    const struct stored_response *stored = &cache->stored;
    if (!cache->borrowed_selection.length)
        return span_equals(stored->selection, scope_selection(cache, cache->selection, stored->status));
    return span_equals(vary_select_content_language(stored->selection, cache_head(cache), &cache->request->arena),
                       cache->borrowed_selection);
}

/* Lists the response at hand. */
static void add_to_marker(struct cache_request *cache, struct vary_marker *marker)
{
    struct span language = vary_select_content_language(cache->selection, cache_head(cache), &cache->request->arena);
    uint64_t id = vary_variant_id(marker, cache->selection);
    vary_marker_add(marker, id, language.length ? vary_variant_id(marker, language) : 0);
    if (marker->variant_count > FEW_VARIANTS)
        lessons_note_variant_use(id);
}

/* Removes the variant that has gone unused for longest, and returns its id. */
static uint64_t make_room(struct vary_marker *marker)
{
    size_t idlest = 0;
    int64_t earliest_use = INT64_MAX;
    for (size_t i = 0; i < marker->variant_count; i++) {
        int64_t use = lessons_variant_use(marker->variants[i]);
        if (use < earliest_use) {
            idlest = i;
            earliest_use = use;
        }
    }
    uint64_t id = marker->variants[idlest];
    vary_marker_remove(marker, idlest);
    return id;
}

bool variants_take_marker(struct cache_request *cache, struct span metadata)
{
    struct arena *arena = &cache->request->arena;
    struct vary_marker *marker = arena_allocate(arena, sizeof(*marker));
    if (cache->marker || !vary_marker_decode(arena_copy(arena, metadata), marker) ||
        !span_equals(marker->url, cache->name))
        return false;
    cache->marker = marker;
    cache->selection = variants_select(cache, marker->names);
    uint64_t id = vary_variant_id(marker, cache->selection);
    if (vary_marker_find(marker, id) == marker->variant_count)
        id = borrow(cache, id);
    if (marker->variant_count > FEW_VARIANTS)
        lessons_note_variant_use(id);
    cache->key = variant_key(cache, id);
    return true;
}

/* The variant's writer leads before the marker is out, so those who follow the marker to it find a leader there. */
void variants_start_marker(struct cache_request *cache, struct span names)
{
    struct vary_marker *marker = cache->marker = arena_zeroed(&cache->request->arena, sizeof(*marker));
    marker->url = cache->name;
    marker->names = names;
    marker->salt = random64();
    add_to_marker(cache, marker);
    cache->key = variant_key(cache, marker->variants[0]);
    store_writer_close(cache->variant_writer);
    cache->variant_writer = cache_open_writer(cache, cache->key);
    if (cache->variant_writer)
        store_writer_lead(cache->variant_writer);
}

void variants_write_marker(struct cache_request *cache, const struct vary_marker *marker,
                           const struct store_reader *if_unchanged_since)
{
    store_writer_begin_plan(cache->committing, vary_marker_encode(marker, &cache->request->arena),
                            &(struct store_plan){ .any_size = true, .if_unchanged_since = if_unchanged_since });
}

void variants_close(struct cache_request *cache)
{
    store_writer_close(cache->committing);
    cache->committing = NULL;
    if (cache->listing)
        store_reader_close(&cache->listing->reader);
}

/* The marker is read anew: others may have added to it, and one that has been released must not come back. */
enum cache_result variants_start_listing(struct cache_request *cache, const char *why)
{
    variants_close(cache);
    if (cache->state != CACHE_LIST_VARIANT)
        cache->listing = arena_zeroed(&cache->request->arena, sizeof(*cache->listing));
    if (cache->listing->tries++ == LISTING_TRIES_MAX)
        return admit_finish(cache, "the marker keeps changing");
    store_reader_open(&cache->listing->reader, &worker.store, cache->url_key, request_task(cache->request));
    return cache_enter(cache, CACHE_LIST_VARIANT, why);
}

static enum cache_result commit_listing(struct cache_request *cache)
{
    enum store_result result = store_writer_commit(cache->committing);
    if (result != STORE_READY)
        return result == STORE_WAIT ? CACHE_WAIT : variants_start_listing(cache, "the marker has just changed");
    if (cache->listing->dropped_variant)
        invalidate_key(cache, variant_key(cache, cache->listing->dropped_variant));
    return admit_finish(cache, "the variant is listed");
}

enum cache_result variants_list(struct cache_request *cache)
{
    struct variant_listing *listing = cache->listing;
    if (cache->committing)
        return commit_listing(cache);
    struct store_record head;
    enum store_result result = store_reader_head(&listing->reader, &head);
    if (result == STORE_WAIT)
        return CACHE_WAIT;
    struct vary_marker marker;
    if (result == STORE_FAILED ||
        !vary_marker_decode(arena_copy(&cache->request->arena, store_record_metadata(&head)), &marker) ||
        marker.salt != cache->marker->salt)
        return admit_finish(cache, "the marker has gone");
    store_reader_pause(&listing->reader);
    if (vary_marker_find(&marker, vary_variant_id(&marker, cache->selection)) == marker.variant_count)
        cache->committing = cache_open_writer(cache, cache->url_key);
    if (!cache->committing)
        return admit_finish(cache, "the marker stays as it is");
    listing->dropped_variant = marker.variant_count == VARY_VARIANTS_MAX ? make_room(&marker) : 0;
    add_to_marker(cache, &marker);
    variants_write_marker(cache, &marker, &listing->reader);
    return commit_listing(cache);
}
