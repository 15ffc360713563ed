#include "tls/leaf_cache.h"

#include "base/heap.h"

#include <search.h>
#include <sys/queue.h>

enum {
    RENEWAL_SECONDS = CERTIFICATE_LEAF_DAYS / 3 * 86400
};

struct leaf {
    X509 *certificate;
    time_t signed_at;
    TAILQ_ENTRY(leaf) link;
    char host[]; /* what the tree holds */
};

struct leaf_cache {
    struct tls_credentials issuer;
    EVP_PKEY *key;
    void *by_host;
    TAILQ_HEAD(, leaf) by_use; /* least recent first */
    size_t count, limit;
};

static int compare_hosts(const void *a, const void *b)
{
    return strcmp(a, b);
}

struct leaf_cache *leaf_cache_open(struct tls_credentials issuer, EVP_PKEY *key, size_t limit)
{
    struct leaf_cache *cache = heap_allocate(sizeof(*cache));
    *cache = (struct leaf_cache){ .issuer = issuer, .key = key, .limit = limit };
    TAILQ_INIT(&cache->by_use);
    return cache;
}

static void trim(struct leaf_cache *cache, size_t count)
{
    for (struct leaf *leaf = TAILQ_FIRST(&cache->by_use), *next; cache->count > count; leaf = next, cache->count--) {
        next = TAILQ_NEXT(leaf, link);
        TAILQ_REMOVE(&cache->by_use, leaf, link);
        tdelete(leaf->host, &cache->by_host, compare_hosts);
        X509_free(leaf->certificate);
        free(leaf);
    }
}

void leaf_cache_close(struct leaf_cache *cache)
{
    if (!cache)
        return;
    trim(cache, 0);
    tls_credentials_free(&cache->issuer);
    EVP_PKEY_free(cache->key);
    free(cache);
}

static struct leaf *find_or_add(struct leaf_cache *cache, struct span host)
{
    char **found = tfind(host.data, &cache->by_host, compare_hosts);
    struct leaf *leaf;
    if (found) {
        leaf = CONTAINER_OF(*found, struct leaf, host);
        TAILQ_REMOVE(&cache->by_use, leaf, link);
    } else {
        trim(cache, cache->limit - 1);
        leaf = heap_zeroed(1, sizeof(*leaf) + host.length + 1);
        span_copy(leaf->host, host);
        heap_checked(tsearch(leaf->host, &cache->by_host, compare_hosts));
        cache->count++;
    }
    TAILQ_INSERT_TAIL(&cache->by_use, leaf, link);
    return leaf;
}

X509 *leaf_cache_find(struct leaf_cache *cache, const struct tls_host *host)
{
    struct leaf *leaf = find_or_add(cache, span_of(host->text));
    time_t now = time(NULL);
    if (!leaf->certificate || now < leaf->signed_at || now - leaf->signed_at > RENEWAL_SECONDS) {
        X509_free(leaf->certificate);
        leaf->certificate = certificate_make_leaf(host, cache->key, &cache->issuer);
        leaf->signed_at = now;
    }
    return leaf->certificate;
}
