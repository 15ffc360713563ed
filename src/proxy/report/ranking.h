/* The most frequent names in a stream of them, in fixed shared memory with a part for each worker. A name competes
 * only with the few that hash alike. It is counted from when it got its place, so a count is never too high. */
#pragma once

#include "base/arena.h"

enum {
    RANKED_NAME_BYTES_MAX = 95 /* of a longer name, the end is kept */
};

struct ranked {
    uint64_t requests, hits, bytes;
    uint64_t credit; /* rises with each request, and falls when a rival finds no place */
    uint8_t name_length;
    char name[RANKED_NAME_BYTES_MAX];
};

struct ranking {
    unsigned workers;
    struct ranking_part *parts;
};

struct ranking ranking_create(const char *segment_name, unsigned workers);
void ranking_add(struct ranking *ranking, unsigned worker, struct span name, bool is_hit, uint64_t bytes);

/* Sums the workers' parts into *top, in the arena, with the most requests first. Returns how many there are. */
size_t ranking_read(const struct ranking *ranking, struct arena *arena, struct ranked **top);

static inline struct span ranked_name(const struct ranked *ranked)
{
    return (struct span){ ranked->name, ranked->name_length };
}
