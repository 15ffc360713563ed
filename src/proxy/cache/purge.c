#include "proxy/cache/purge.h"

#include "proxy/serve/error_page.h"
#include "store/purge.h"

struct purge {
    struct store_purge *entries[1 + VARY_VARIANTS_MAX]; /* the URL's own is first */
    size_t count;
};

static enum step_result step_await_disks(struct transaction *transaction)
{
    const struct purge *purge = transaction->cache.purge;
    bool waits = false, failed = false;
    for (size_t i = 0; i < purge->count; i++) {
        enum store_result result = store_purge_step(purge->entries[i]);
        waits |= result == STORE_WAIT;
        failed |= result == STORE_FAILED;
    }
    if (waits)
        return STEP_WAIT;
    if (failed)
        return error_page_send(transaction, FAILURE_STORE, 503,
                               "The URL is no longer served, but a disk has not confirmed that. Try again.");
    unsigned status = store_purge_existed(purge->entries[0]) ? 200 : 404;
    return own_reply_send(transaction, status, SPAN_EMPTY, SPAN_EMPTY, SPAN_EMPTY);
}

static void add(struct transaction *transaction, struct store_key key)
{
    struct purge *purge = transaction->cache.purge;
    purge->entries[purge->count++] = store_purge_open(&worker.store, key, transaction_task(transaction));
}

/* Without its marker no variant can be found; those that it lists are removed too, to free their room. */
static enum step_result step_list_variants(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct store_record head;
    enum store_result result = store_reader_head(&cache->reader, &head);
    if (result == STORE_WAIT)
        return STEP_WAIT;
    cache->purge = arena_zeroed(&transaction->arena, sizeof(*cache->purge));
    add(transaction, cache->url_key);
    struct vary_marker marker;
    if (result == STORE_READY && vary_marker_decode(store_record_metadata(&head), &marker))
        for (size_t i = 0; i < marker.variant_count; i++)
            add(transaction,
                store_key_of(STORE_KEY_VARIANT, vary_variant_key(&marker, marker.variants[i], &transaction->arena)));
    cache_request_drop_entry(cache);
    return transaction_go(transaction, step_await_disks);
}

enum step_result purge_start(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    if (!transaction->config->purge_enabled) {
        transaction->log.code = LOG_TCP_DENIED;
        return error_page_send(transaction, FAILURE_DENIED, 403,
                               "PURGE is taken only if the configuration has an ACL of the type method that names it.");
    }
    store_reader_open(&cache->reader, &worker.store, cache->url_key, transaction_task(transaction));
    return transaction_go(transaction, step_list_variants);
}

void purge_close(struct purge *purge)
{
    for (size_t i = 0; purge && i < purge->count; i++)
        store_purge_close(purge->entries[i]);
}
