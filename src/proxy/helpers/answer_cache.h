/* Remembers a helper's answers, and forgets the least recently used first. Requests are known by their fingerprints,
 * so an entry holds no password and its size does not depend on the request. */
#pragma once

#include "net/helper_line.h"
#include "proxy/helpers/hashes.h"

#include <sys/queue.h>

enum answer_value {
    ANSWER_USER,
    ANSWER_TAG,
    ANSWER_LOG,
    ANSWER_MESSAGE,
    ANSWER_HA1,
    ANSWER_VALUE_COUNT
};

/* What logins and external ACLs need of a reply. */
struct helper_answer {
    enum helper_verdict verdict;
    struct span values[ANSWER_VALUE_COUNT];
};

struct answer_cache {
    uint64_t count, count_max;
    LIST_HEAD(answer_bucket, cached_answer) * buckets; /* NULL while it is empty */
    size_t bucket_count;
    TAILQ_HEAD(, cached_answer) by_use;
};

/* Empties a cache, which may be zeroed, and sets how many answers it takes. */
void answer_cache_reset(struct answer_cache *cache, uint64_t count_max);

/* NULL if there is none or it has expired. The result lasts until the next call on this cache. */
const struct helper_answer *answer_cache_find(struct answer_cache *cache, const struct fingerprint *request);

/* Replaces what was known. With a ttl of 0, or values of more than 4 KB, nothing takes its place. */
void answer_cache_put(struct answer_cache *cache, const struct fingerprint *request, const struct helper_answer *answer,
                      int64_t ttl_ms);
