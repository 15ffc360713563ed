/* The releases that a disker has acted on and that are not yet durable, in shared memory, so that its successor can
 * make them again. One process uses it at a time, and may be killed between any two steps. */
#pragma once

#include "ipc/shared.h"

enum {
    RELEASE_RING_SLOTS = 65536
};

struct release_ring {
    _Atomic uint64_t added, settled;
    _Atomic uint64_t store_id;   /* that they are for: an emptied store needs none of them */
    atomic_bool sync_has_failed; /* so the page cache may show writes that will never be durable */
    uint64_t head_ids[RELEASE_RING_SLOTS];
};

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
