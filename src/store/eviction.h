/* The eviction policy that the memory tier and the disks share. It decides; the tiers move the bytes.
 *
 * A tier is two logs of segments. New items go to probation, and only those that are hit there move on to main,
 * so a scan passes through without disturbing what is popular. A ghost table remembers what probation dropped:
 * if such an item comes back soon, it goes straight to main. */
#pragma once

#include "ipc/shared.h"

/* The numbers are part of the disk format. */
enum segment_log {
    LOG_PROBATION = 0,
    LOG_MAIN = 1,
    LOG_COUNT,
};

/* Each hit raises an item's weight up to this; each pass through main lowers it. */
#define WEIGHT_MAX 3U

/* How a tier's segments stand. Sequence numbers count segments as they are opened. */
struct occupancy {
    uint32_t segments; /* that the two logs can hold together */
    uint32_t held[LOG_COUNT];
    uint64_t oldest_in_main, newest;
};

/* What a writer knows that bears on the log for its items. */
struct admission_hint {
    uint64_t run_bytes;  /* how much it is believed to write in all, or 0 */
    bool may_be_dropped; /* the body may prove too large, so its history earns it nothing */
};

#define NO_HINT ((struct admission_hint){ 0 })

/* The slots may be shared; a lost update costs one decision. */
struct ghost {
    _Atomic uint32_t *slots;
    uint64_t slot_count;
    unsigned sequence_shift;
};

void ghost_create(struct ghost *ghost, uint64_t items, uint32_t segments);
void ghost_destroy(struct ghost *ghost);

/* Notes an item that probation dropped from the segment with this sequence number. */
void ghost_remember(const struct ghost *ghost, uint64_t history_id, uint64_t sequence);
bool ghost_knows(const struct ghost *ghost, uint64_t history_id);

/* What probation holds at the least; and in segments, what it can hold just now. */
uint64_t eviction_probation_bytes(uint64_t tier_bytes);
uint32_t eviction_probation_room(const struct occupancy *occupancy);

enum segment_log eviction_log_for_new(const struct ghost *ghost, uint64_t history_id,
                                      const struct occupancy *occupancy);

/* The log whose oldest segment is reclaimed next. */
enum segment_log eviction_log_to_reclaim(const struct occupancy *occupancy);

/* An item of weight 1 or more moves to main when its segment is reclaimed, with this weight. */
static inline uint8_t eviction_weight_after_move(enum segment_log from, unsigned weight)
{
    return (uint8_t)(from == LOG_MAIN && weight > 0 ? weight - 1 : 0);
}

/* For a weight kept at shift in a shared word. A popular item is at the limit, so its hits write nothing. */
static inline void eviction_raise_weight(_Atomic uint64_t *word, unsigned shift)
{
    uint64_t seen = atomic_load_explicit(word, memory_order_relaxed);
    if (seen != 0 && (seen >> shift & WEIGHT_MAX) < WEIGHT_MAX)
        atomic_compare_exchange_strong(word, &seen, seen + (UINT64_C(1) << shift));
}
