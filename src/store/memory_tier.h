/* The memory tier: records in shared segments, which every worker reads in place.
 *
 * It has no lock. Each worker appends to segments of its own, and an item appears, moves or goes with one atomic
 * exchange in the index. A worker says which segment it is touching in a word that only it writes, and a segment is not
 * reused while any such word names it. So a hit writes nothing that another core reads often, and a dead worker leaves
 * only those words to clear. */
#pragma once

#include "store/eviction.h"
#include "store/item.h"
#include "store/pins.h"

struct memory_tier {
    struct memory_control *control;
    _Atomic uint64_t *index;
    char *records;
    uint64_t bucket_count;
    size_t segment_bytes;
    uint32_t segment_count; /* 0 if there is no tier */
    unsigned workers;
    struct ghost ghost;
    const struct pin_row *pins;

    /* This worker's own. */
    unsigned worker;
    uint32_t populated_end; /* no segment from here on has been opened */
    uint64_t pinned_debt_bytes;
    struct open_segment {
        uint32_t number;
        uint64_t state; /* as this worker left it; 0 if none is open */
    } open[LOG_COUNT];
};

/* Too few bytes for a useful tier make an empty one, on which every call is allowed. */
void memory_tier_create(struct memory_tier *tier, uint64_t bytes, unsigned workers, const struct pin_row *pins);
void memory_tier_destroy(struct memory_tier *tier);

/* Finds an item. The record stays valid until memory_tier_end_view() or the next view.
 * End it before returning to the event loop: it keeps a segment from being reused. */
bool memory_tier_view(struct memory_tier *tier, const struct store_item *wanted, bool is_hit,
                      struct store_record *record);
/* Views what is in one of the index's slots, if anything. An item keeps its slot for as long as it is in the tier. */
bool memory_tier_view_slot(struct memory_tier *tier, uint64_t slot, struct store_record *record);
uint64_t memory_tier_slot_count(const struct memory_tier *tier);
void memory_tier_end_view(struct memory_tier *tier);

bool memory_tier_contains(struct memory_tier *tier, const struct store_item *wanted);

/* Returns 0 if the item is absent. */
uint64_t memory_tier_version_of(struct memory_tier *tier, const struct store_item *wanted);

uint64_t memory_tier_used_bytes(const struct memory_tier *tier);

/* Whether to add an item that a disk has. Once the tier is full, a body must be offered twice within the ghost table's
 * memory: most are not read again soon, and copying them would only push others out. */
bool memory_tier_offer(struct memory_tier *tier, const struct store_item *item);

/* Does ahead of time the evicting that memory_tier_add() may need, to keep it out of an entry's lock. */
void memory_tier_make_room(struct memory_tier *tier, const struct store_item *item);

/* Heads are added and removed only under the entry's lock, and an old head is removed before a new one is added.
 * Adding returns false if no room could be made. Removing returns the item's weight, for its successor. */
bool memory_tier_add(struct memory_tier *tier, const struct store_record *record, unsigned weight);
unsigned memory_tier_remove(struct memory_tier *tier, const struct store_item *wanted);

/* For the master, once the worker is dead. */
void memory_tier_forget_worker(struct memory_tier *tier, unsigned worker);
