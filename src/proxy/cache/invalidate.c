/* Releases entries on a request's way. */
#include "proxy/cache/cache_request.h"

struct invalidation {
    struct store_key key;
    uint64_t version; /* 0 for any, and for fetches under way */
    struct invalidation *others;
};

static void queue(struct cache_request *cache, struct store_key key, uint64_t version)
{
    struct invalidation *queued = arena_allocate(&cache->request->arena, sizeof(*queued));
    *queued = (struct invalidation){ key, version, cache->invalidations };
    cache->invalidations = queued;
}

void invalidate_key(struct cache_request *cache, struct store_key key)
{
    queue(cache, key, 0);
}

void invalidate_entry(struct cache_request *cache)
{
    if (cache->entry)
        queue(cache, cache->reader.head.key, cache->reader.head.version);
}

bool invalidate_queued(struct cache_request *cache)
{
    for (const struct invalidation *first; (first = cache->invalidations); cache->invalidations = first->others) {
        if (first->version ? !store_release_version(&worker.store, &first->key, first->version)
                           : !store_release(&worker.store, &first->key)) {
            alarm_set(&cache->alarm, STORE_RETRY_MS);
            return false;
        }
    }
    alarm_clear(&cache->alarm);
    return true;
}
