#include "proxy/cache/invalidate.h"

struct invalidation {
    struct store_key key;
    uint64_t version; /* 0 for any, and for fetches under way */
    struct invalidation *others;
    transaction_step *next;
};

static void note(struct transaction *transaction, struct store_key key, uint64_t version)
{
    struct invalidation *noted = arena_allocate(&transaction->arena, sizeof(*noted));
    *noted = (struct invalidation){ key, version, transaction->cache.invalidation };
    transaction->cache.invalidation = noted;
}

void invalidate_key(struct transaction *transaction, struct store_key key)
{
    note(transaction, key, 0);
}

void invalidate_url(struct transaction *transaction, struct span name)
{
    invalidate_key(transaction, store_key_of(STORE_KEY_URL, name));
}

void invalidate_entry(struct transaction *transaction)
{
    const struct cache_request *cache = &transaction->cache;
    if (cache->has_entry)
        note(transaction, cache->reader.head.key, cache->reader.head.version);
}

static enum step_result step_release(struct transaction *transaction)
{
    const struct invalidation *first = transaction->cache.invalidation;
    if (first->version ? store_release_version(&worker.store, &first->key, first->version)
                       : store_release(&worker.store, &first->key)) {
        transaction->cache.invalidation = first->others;
        return invalidate_then(transaction, first->next);
    }
    alarm_set(&transaction->alarm, STORE_RETRY_MS);
    return STEP_WAIT;
}

enum step_result invalidate_then(struct transaction *transaction, transaction_step *next)
{
    struct invalidation *first = transaction->cache.invalidation;
    if (first)
        first->next = next;
    return transaction_go(transaction, first ? step_release : next);
}
