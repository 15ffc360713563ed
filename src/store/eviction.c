#include "store/eviction.h"

#include "base/hash.h"

enum {
    PROBATION_SHARE = 10,
    SEQUENCE_BITS = 17,
    SEQUENCE_MASK = (1 << SEQUENCE_BITS) - 1
};

void ghost_create(struct ghost *ghost, uint64_t items, uint32_t segments)
{
    *ghost = (struct ghost){ .slot_count = 2 * items };
    ghost->slots = shared_create("rockpool-ghost", ghost->slot_count * sizeof(*ghost->slots));
    /* The stored part of a sequence number must span several turns of the whole tier. */
    while (segments >> ghost->sequence_shift > SEQUENCE_MASK / 8)
        ghost->sequence_shift++;
}

void ghost_destroy(struct ghost *ghost)
{
    shared_destroy(ghost->slots, ghost->slot_count * sizeof(*ghost->slots));
}

/* 15 bits, and never 0, which is an empty slot. */
static uint32_t fingerprint_of(uint64_t history_id)
{
    return (uint32_t)(history_id % 0x7fff) + 1;
}

static _Atomic uint32_t *slot_of(const struct ghost *ghost, uint64_t history_id)
{
    return &ghost->slots[hash_to_range(history_id, ghost->slot_count)];
}

void ghost_remember(const struct ghost *ghost, uint64_t history_id, uint64_t sequence)
{
    uint32_t word = fingerprint_of(history_id) << SEQUENCE_BITS | (sequence >> ghost->sequence_shift & SEQUENCE_MASK);
    atomic_store_explicit(slot_of(ghost, history_id), word, memory_order_relaxed);
}

bool ghost_knows(const struct ghost *ghost, uint64_t history_id)
{
    uint32_t word = atomic_load_explicit(slot_of(ghost, history_id), memory_order_relaxed);
    return word >> SEQUENCE_BITS == fingerprint_of(history_id);
}

uint64_t eviction_probation_bytes(uint64_t tier_bytes)
{
    return tier_bytes / PROBATION_SHARE;
}

static uint32_t probation_share(const struct occupancy *occupancy)
{
    return (uint32_t)divide_up(occupancy->segments, PROBATION_SHARE);
}

uint32_t eviction_probation_room(const struct occupancy *occupancy)
{
    return MAX(occupancy->segments - MIN(occupancy->held[LOG_MAIN], occupancy->segments), probation_share(occupancy));
}

enum segment_log eviction_log_for_new(const struct ghost *ghost, uint64_t history_id, const struct occupancy *occupancy)
{
    uint32_t word = atomic_load_explicit(slot_of(ghost, history_id), memory_order_relaxed);
    if (word >> SEQUENCE_BITS != fingerprint_of(history_id))
        return LOG_PROBATION;
    if (occupancy->held[LOG_MAIN] + probation_share(occupancy) < occupancy->segments)
        return LOG_MAIN;
    /* Main is full: an item that took longer to come back than main keeps anything would not be hit there either. */
    uint64_t newest = occupancy->newest >> ghost->sequence_shift;
    uint64_t age = (newest - word) & SEQUENCE_MASK;
    return age > newest - (occupancy->oldest_in_main >> ghost->sequence_shift) ? LOG_PROBATION : LOG_MAIN;
}

enum segment_log eviction_log_to_reclaim(const struct occupancy *occupancy)
{
    bool probation_is_full = occupancy->held[LOG_PROBATION] >= probation_share(occupancy);
    return probation_is_full || occupancy->held[LOG_MAIN] == 0 ? LOG_PROBATION : LOG_MAIN;
}
