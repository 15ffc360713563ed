#include "proxy/cache/cache_request.h"

#include "base/hash.h"
#include "proxy/cache/admit.h"
#include "proxy/cache/purge.h"
#include "proxy/policy/checks.h"

_Static_assert(HTTP_LENGTH_UNKNOWN == STORE_SIZE_UNKNOWN, "sizes pass between the two as they are");

void cache_request_keep(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    if (cache->is_kept)
        return;
    cache->is_kept = true;
    cache->metadata = arena_copy(&transaction->arena, cache->metadata);
    cache->inline_body = arena_copy(&transaction->arena, cache->inline_body);
    stored_response_decode(cache->metadata, &cache->stored);
    cache->head.status = 0;
}

const struct http_head *cache_request_head(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    if (cache->head.status == 0)
        cache->head = stored_response_head(&cache->stored, &transaction->arena);
    return &cache->head;
}

bool cache_request_is_allowed(struct transaction *transaction, const struct rules *rules)
{
    if (rules->count == 0)
        return true;
    struct acl_facts *facts = checks_facts(transaction);
    facts->response = cache_request_head(transaction);
    bool allowed = rules_allow_now(rules, facts);
    facts->response = NULL;
    return allowed;
}

void cache_request_drop_entry(struct cache_request *cache)
{
    store_reader_close(&cache->reader);
    cache->has_entry = cache->follows = false;
}

void cache_request_drop_writers(struct cache_request *cache)
{
    store_writer_close(cache->url_writer);
    store_writer_close(cache->variant_writer);
    cache->url_writer = cache->variant_writer = NULL;
}

bool cache_request_has_followers(const struct cache_request *cache)
{
    return store_writer_has_followers(cache->url_writer) || store_writer_has_followers(cache->variant_writer);
}

bool cache_request_outlives_client(const struct cache_request *cache)
{
    return cache->in_background || cache->invalidation || cache_request_has_followers(cache);
}

void cache_request_close(struct cache_request *cache)
{
    download_let_go(&cache->download);
    cache_request_drop_entry(cache);
    cache_request_drop_writers(cache);
    admission_close(cache->admission);
    purge_close(cache->purge);
    hash_stream_free(cache->delivery.sent_hash);
    hash_stream_free(cache->refill.hash);
    arena_release(&cache->refill.arena);
}
