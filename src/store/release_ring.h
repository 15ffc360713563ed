/* The releases that a disker has taken and that are not yet durable, in shared memory, so that its successor can
 * make them again. One process uses it at a time, and may be killed between any two steps. */
#pragma once

#include "ipc/shared.h"

enum {
    RELEASE_RING_SLOTS = 1 << 22, /* only those from settled to added take memory */
    RELEASE_RING_SLOTS_PER_DISCARD = 1 << 16,
};

struct release_ring {
    _Atomic uint64_t added, settled;
    _Atomic uint64_t store_id;   /* that they are for: an emptied store needs none of them */
    atomic_bool sync_has_failed; /* so the page cache may show writes that will never be durable */
    atomic_bool header_is_void;  /* for the sake of these releases alone */
    uint64_t head_ids[RELEASE_RING_SLOTS];
};

static inline uint64_t release_ring_at(const struct release_ring *ring, uint64_t number)
{
    return ring->head_ids[number % RELEASE_RING_SLOTS];
}

static inline void release_ring_add(struct release_ring *ring, uint64_t head_id)
{
    ring->head_ids[ring->added % RELEASE_RING_SLOTS] = head_id;
    ring->added++;
}

/* False if some that are not settled may have been overwritten. */
static inline bool release_ring_is_whole(const struct release_ring *ring)
{
    return ring->added - ring->settled < RELEASE_RING_SLOTS;
}

/* Those before this number are durable. */
static inline void release_ring_settle(struct release_ring *ring, uint64_t number)
{
    const uint64_t step = RELEASE_RING_SLOTS_PER_DISCARD;
    uint64_t first = round_down(ring->settled, step);
    ring->settled = MAX(number, ring->settled);
    for (; first + step <= number; first += step)
        if (ring->added - first <= RELEASE_RING_SLOTS)
            shared_discard(&ring->head_ids[first % RELEASE_RING_SLOTS], step * sizeof(*ring->head_ids));
}
