#include "proxy/cache/cache_request.h"

void cache_keep_entry(struct cache_request *cache)
{
    if (cache->entry != ENTRY_VIEWED)
        return;
    cache->entry = ENTRY_KEPT;
    cache->metadata = arena_copy(&cache->request->arena, cache->metadata);
    cache->inline_body = arena_copy(&cache->request->arena, cache->inline_body);
    stored_response_decode(cache->metadata, &cache->stored);
    cache->head.status = 0;
}

void cache_drop_entry(struct cache_request *cache)
{
    store_reader_close(&cache->reader);
    cache->entry = ENTRY_NONE;
}

const struct http_head *cache_head(struct cache_request *cache)
{
    if (cache->head.status == 0)
        cache->head = stored_response_head(&cache->stored, &cache->request->arena);
    return &cache->head;
}

bool cache_rules_allow(struct cache_request *cache, const struct rules *rules)
{
    if (rules->count == 0)
        return true;
    cache->request->facts.response = cache_head(cache);
    bool allowed = checks_allow_now(cache->request, rules);
    cache->request->facts.response = NULL;
    return allowed;
}

void cache_drop_writers(struct cache_request *cache)
{
    store_writer_close(cache->url_writer);
    store_writer_close(cache->variant_writer);
    cache->url_writer = cache->variant_writer = NULL;
}

void cache_decline_followers(struct cache_request *cache)
{
    store_writer_decline(cache->url_writer);
    store_writer_decline(cache->variant_writer);
    cache_drop_writers(cache);
}

bool cache_has_followers(const struct cache_request *cache)
{
    return store_writer_has_followers(cache->url_writer) || store_writer_has_followers(cache->variant_writer);
}
