/* The memory tier's shared structures, for its two halves: the index and the segments. */
#pragma once

#include "base/hash.h"
#include "store/memory_tier.h"

enum {
    MEMORY_ALIGNMENT = 16
};

struct memory_record {
    struct store_item item;
    char payload[]; /* metadata, then data */
};

/* An index word is 0, or a tag from the item's id, its weight, and its record's offset in units of the alignment. */
enum {
    MEMORY_WAYS = 8,
    MEMORY_WEIGHT_SHIFT = 37,
    MEMORY_TAG_SHIFT = 39
};

enum memory_hazard {
    HAZARD_VIEW,
    HAZARD_SEARCH,
    HAZARD_APPEND,
    HAZARD_COUNT
};

struct memory_worker {
    alignas(CACHE_LINE_BYTES) _Atomic uint32_t hazards[HAZARD_COUNT]; /* segment + 1 */
};

struct memory_segment {
    _Atomic uint64_t state; /* see memory_segments.c */
    _Atomic uint32_t used_bytes;
};

enum {
    MEMORY_SEGMENTS_MAX = 4096
};

struct memory_control {
    struct memory_worker workers[STORE_WORKERS_MAX];
    _Atomic uint64_t last_sequence;
    /* As of the last count, for placing new items. */
    _Atomic uint64_t oldest_in_main;
    _Atomic uint32_t held_by_main;
    struct memory_segment segments[MEMORY_SEGMENTS_MAX];
};

static inline size_t memory_record_bytes(const struct store_item *item)
{
    return round_up(sizeof(struct memory_record) + item->metadata_bytes + item->data_bytes, MEMORY_ALIGNMENT);
}

static inline struct store_record memory_record_view(const struct memory_record *record)
{
    return (struct store_record){ record->item, record->payload, record->payload + record->item.metadata_bytes };
}

static inline uint64_t memory_word_offset(uint64_t word)
{
    return (word & ((UINT64_C(1) << MEMORY_WEIGHT_SHIFT) - 1)) * MEMORY_ALIGNMENT;
}

static inline unsigned memory_word_weight(uint64_t word)
{
    return word >> MEMORY_WEIGHT_SHIFT & WEIGHT_MAX;
}

static inline uint64_t memory_word(uint64_t id, unsigned weight, uint64_t offset)
{
    return (id | 1) << MEMORY_TAG_SHIFT | (uint64_t)weight << MEMORY_WEIGHT_SHIFT | offset / MEMORY_ALIGNMENT;
}

/* An item may be in any of 2 * MEMORY_WAYS slots; candidate counts them. */
static inline _Atomic uint64_t *memory_slot(const struct memory_tier *tier, uint64_t id, unsigned candidate)
{
    uint64_t hash = candidate < MEMORY_WAYS ? id : id * UINT64_C(0x9e3779b97f4a7c15);
    return &tier->index[hash_to_range(hash, tier->bucket_count) * MEMORY_WAYS + candidate % MEMORY_WAYS];
}

static inline _Atomic uint32_t *memory_hazard(const struct memory_tier *tier, enum memory_hazard hazard)
{
    return &tier->control->workers[tier->worker].hazards[hazard];
}

/* Reclaims as needed, so that this worker's segment for item has room. Returns the log, or LOG_COUNT on failure. */
enum segment_log memory_segments_make_room(struct memory_tier *tier, const struct store_item *item);

/* Copies record to this worker's segment in log. On success HAZARD_APPEND is set, and the caller clears it once the
 * index has the record: until then the segment is not reclaimed, so no index word outlives its record. */
bool memory_segments_append(struct memory_tier *tier, enum segment_log log, const struct store_record *record,
                            uint64_t *offset);

void memory_segments_note_admission(struct memory_tier *tier, const struct store_item *item);
void memory_segments_forget_worker(struct memory_tier *tier, unsigned worker);
