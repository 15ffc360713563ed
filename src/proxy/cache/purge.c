/* PURGE: removes a URL with all its variants, and answers once that is on disk. */
#include "proxy/cache/cache_request.h"

#include "store/purge.h"

struct purge {
    struct store_purge *entries[1 + VARY_VARIANTS_MAX]; /* the URL's own is first */
    size_t count;
};

enum cache_result purge_await_disks(struct cache_request *cache)
{
    const struct purge *purge = cache->purge;
    bool waits = false, failed = false;
    for (size_t i = 0; i < purge->count; i++) {
        enum store_result result = store_purge_step(purge->entries[i]);
        waits |= result == STORE_WAIT;
        failed |= result == STORE_FAILED;
    }
    if (waits)
        return CACHE_WAIT;
    if (failed)
        return cache_fail(
            cache, (struct failure){ FAILURE_STORE, 503,
                                     "The URL is no longer served, but a disk has not confirmed that. Try again." });
    unsigned status = store_purge_existed(purge->entries[0]) ? 200 : 404;
    return deliver_head_alone(cache, response_generate(status, SPAN_EMPTY, SPAN_EMPTY, 0, &cache->request->arena),
                              NULL);
}

static void add(struct cache_request *cache, struct store_key key)
{
    cache->purge->entries[cache->purge->count++] = store_purge_open(&worker.store, key, request_task(cache->request));
}

/* Without its marker no variant can be found; those that it lists are removed too, to free their room. */
enum cache_result purge_list_variants(struct cache_request *cache)
{
    struct arena *arena = &cache->request->arena;
    if (!cache->request->config->purge_enabled) {
        cache->request->log.code = LOG_TCP_DENIED;
        return cache_fail(
            cache, (struct failure){
                       FAILURE_DENIED, 403,
                       "PURGE is taken only if the configuration has an ACL of the type method that names it." });
    }
    if (!cache->reader.client)
        cache_open_reader(cache);
    struct store_record head;
    enum store_result result = store_reader_head(&cache->reader, &head);
    if (result == STORE_WAIT)
        return CACHE_WAIT;
    cache->purge = arena_zeroed(arena, sizeof(*cache->purge));
    add(cache, cache->url_key);
    struct vary_marker marker;
    if (result == STORE_READY && vary_marker_decode(store_record_metadata(&head), &marker))
        for (size_t i = 0; i < marker.variant_count; i++)
            add(cache, store_key_of(STORE_KEY_VARIANT, vary_variant_key(&marker, marker.variants[i], arena)));
    cache_drop_entry(cache);
    return cache_enter(cache, CACHE_AWAIT_DISKS, NULL);
}

void purge_close(struct purge *purge)
{
    for (size_t i = 0; purge && i < purge->count; i++)
        store_purge_close(purge->entries[i]);
}
