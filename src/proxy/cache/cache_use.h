/* A transaction's dealings with the cache. */
#pragma once

#include "http/stored_response.h"
#include "store/writer.h"

struct transaction;

/* Zeroed, it holds nothing. */
struct cache_use {
    struct store_key key;
    const struct refresh_rule *rule;
    struct cache_control request_control;

    struct store_reader reader;
    struct stored_response stored; /* borrows from the reader's view, or from the arena once it is kept */
    struct span inline_body;       /* likewise: a body that rides in the head */
    struct span own_fields;        /* for this client alone */
    bool is_revalidating;
    uint64_t position;

    struct store_writer *writer;
    size_t written_ahead; /* how much of the fetch's ready data the writer has taken */
};

static inline void cache_use_pause(struct cache_use *cache)
{
    if (cache->reader.client)
        store_reader_pause(&cache->reader);
}

static inline void cache_use_close(struct cache_use *cache)
{
    store_reader_close(&cache->reader);
    store_writer_close(cache->writer);
    cache->writer = NULL;
}

static inline bool cache_use_outlives_client(const struct transaction *transaction)
{
    return false;
}
