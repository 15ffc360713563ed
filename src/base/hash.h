/* XXH3 with the widest vector unit that this CPU has, and random numbers from the kernel. */
#pragma once

#include "base/span.h"

struct hash128 {
    uint64_t low, high;
};

uint64_t hash64(struct span data, uint64_t seed);
struct hash128 hash128(struct span data, uint64_t seed);
uint64_t random64(void);

/* Maps the high bits of a hash evenly onto 0 to count - 1. */
static inline uint64_t hash_to_range(uint64_t hash, uint64_t count)
{
    return (uint64_t)(__extension__((unsigned __int128)hash * count) >> 64);
}

/* A 128-bit hash of bytes that come in pieces, whatever the pieces are. Freeing NULL does nothing. */
struct hash_stream;
struct hash_stream *hash_stream_create(void);
void hash_stream_add(struct hash_stream *stream, struct span data);
bool hash_stream_equals(const struct hash_stream *a, const struct hash_stream *b);
void hash_stream_free(struct hash_stream *stream);
