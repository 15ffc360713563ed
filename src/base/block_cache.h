/* Keeps a few freed blocks of one size, so that the next user gets memory that is still in the CPU's cache.
 * Blocks of other sizes pass through to the heap. For one thread only. */
#pragma once

#include "base/heap.h"

struct block_cache {
    size_t block_bytes;
    unsigned limit;
    unsigned count;
    void *first; /* each spare block starts with the address of the next */
};

static inline void *block_cache_acquire(struct block_cache *cache, size_t bytes)
{
    if (bytes != cache->block_bytes || !cache->first)
        return heap_allocate(bytes);
    void *block = cache->first;
    cache->first = *(void **)block;
    cache->count--;
    return block;
}

static inline void block_cache_release(struct block_cache *cache, void *block, size_t bytes)
{
#ifdef __SANITIZE_ADDRESS__
    cache->limit = 0; /* a kept block would hide a use after release */
#endif
    if (bytes != cache->block_bytes || cache->count >= cache->limit) {
        free(block);
        return;
    }
    *(void **)block = cache->first;
    cache->first = block;
    cache->count++;
}
