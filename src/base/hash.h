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
