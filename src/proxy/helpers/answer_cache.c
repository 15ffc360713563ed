#include "proxy/helpers/answer_cache.h"

#include "base/clock.h"
#include "base/heap.h"

enum {
    VALUE_BYTES_MAX = 4096,
    ANSWERS_PER_BUCKET = 4,
    BUCKETS_MAX = 1 << 20,
};

struct cached_answer {
    LIST_ENTRY(cached_answer) in_bucket;
    TAILQ_ENTRY(cached_answer) by_use;
    struct fingerprint request;
    int64_t expires_ms;
    struct helper_answer answer;
    char values[];
};

static void drop(struct answer_cache *cache, struct cached_answer *entry)
{
    LIST_REMOVE(entry, in_bucket);
    TAILQ_REMOVE(&cache->by_use, entry, by_use);
    cache->count--;
    free(entry);
}

void answer_cache_reset(struct answer_cache *cache, uint64_t count_max)
{
    for (struct cached_answer *entry = TAILQ_FIRST(&cache->by_use), *next; entry; entry = next) {
        next = TAILQ_NEXT(entry, by_use);
        free(entry);
    }
    free(cache->buckets);
    *cache = (struct answer_cache){
        .count_max = count_max,
        .bucket_count = MIN(divide_up(count_max, ANSWERS_PER_BUCKET), BUCKETS_MAX),
    };
    TAILQ_INIT(&cache->by_use);
}

static struct answer_bucket *bucket_of(const struct answer_cache *cache, const struct fingerprint *request)
{
    uint64_t number;
    memcpy(&number, request->bytes, sizeof(number));
    return &cache->buckets[number % cache->bucket_count];
}

static struct cached_answer *entry_of(const struct answer_cache *cache, const struct fingerprint *request)
{
    struct cached_answer *entry = cache->buckets ? LIST_FIRST(bucket_of(cache, request)) : NULL;
    while (entry && memcmp(&entry->request, request, sizeof(*request)) != 0)
        entry = LIST_NEXT(entry, in_bucket);
    return entry;
}

const struct helper_answer *answer_cache_find(struct answer_cache *cache, const struct fingerprint *request)
{
    struct cached_answer *entry = entry_of(cache, request);
    if (!entry || clock_steady_ms() >= entry->expires_ms)
        return NULL;
    TAILQ_REMOVE(&cache->by_use, entry, by_use);
    TAILQ_INSERT_TAIL(&cache->by_use, entry, by_use);
    return &entry->answer;
}

void answer_cache_put(struct answer_cache *cache, const struct fingerprint *request, const struct helper_answer *answer,
                      int64_t ttl_ms)
{
    size_t value_bytes = 0;
    for (size_t i = 0; i < ANSWER_VALUE_COUNT; i++)
        value_bytes += answer->values[i].length;
    bool is_kept = ttl_ms > 0 && cache->count_max > 0 && value_bytes <= VALUE_BYTES_MAX;
    struct cached_answer *entry = entry_of(cache, request);
    if (entry || (is_kept && cache->count == cache->count_max))
        drop(cache, entry ? entry : TAILQ_FIRST(&cache->by_use));
    if (!is_kept)
        return;

    entry = heap_allocate(sizeof(*entry) + value_bytes);
    *entry = (struct cached_answer){ .request = *request, .expires_ms = clock_steady_ms() + ttl_ms, .answer = *answer };
    char *next = entry->values;
    for (size_t i = 0; i < ANSWER_VALUE_COUNT; i++) {
        entry->answer.values[i].data = next;
        next = span_copy(next, answer->values[i]);
    }
    if (!cache->buckets)
        cache->buckets = heap_zeroed(cache->bucket_count, sizeof(*cache->buckets));
    LIST_INSERT_HEAD(bucket_of(cache, request), entry, in_bucket);
    TAILQ_INSERT_TAIL(&cache->by_use, entry, by_use);
    cache->count++;
}
