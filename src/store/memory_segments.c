/* Fills and reclaims the memory tier's segments. Whichever worker needs room does the reclaiming. */
#include "store/memory_layout.h"

#include <sys/mman.h>
#include <unistd.h>

/* A segment's state is its sequence number above these bits. The number stays when it is freed, so no state recurs. */
enum {
    IN_USE = 1,
    IN_MAIN = 2,
    RECLAIMER_SHIFT = 2,
    RECLAIMER_MASK = 0xff << RECLAIMER_SHIFT,
    SEQUENCE_SHIFT = 10
};

/* One to open, and one for what survives the next reclaim. */
enum {
    SPARE_SEGMENTS = 2
};

/* Bounds the pause that making room for one item can cause. Past it, weights no longer save an item. */
#define COPIED_BYTES_MAX (32 * MIB)

/* More may be pinned than fits, so copying for pins is paid for by admissions, after a first allowance. */
#define PINNED_DEBT_BYTES_MAX (2 * COPIED_BYTES_MAX)

enum {
    PINNED_BYTES_PER_BYTE_ADMITTED = 4
};

#define SEGMENT_NONE UINT32_MAX

struct segment_scan {
    struct occupancy occupancy;
    uint32_t free_count;
    uint32_t oldest[LOG_COUNT];
};

enum keep_policy {
    KEEP_WEIGHTED,
    KEEP_PINNED,
    KEEP_NOTHING
};

static enum segment_log log_of(uint64_t state)
{
    return state & IN_MAIN ? LOG_MAIN : LOG_PROBATION;
}

static uint64_t reclaimer_mark(const struct memory_tier *tier)
{
    return (uint64_t)(tier->worker + 1) << RECLAIMER_SHIFT;
}

static bool has_hazard(const struct memory_tier *tier, uint32_t segment, enum memory_hazard first_kind)
{
    for (unsigned worker = 0; worker < tier->workers; worker++)
        for (enum memory_hazard kind = first_kind; kind < HAZARD_COUNT; kind++)
            if (atomic_load(&tier->control->workers[worker].hazards[kind]) == segment + 1)
                return true;
    return false;
}

static struct occupancy last_occupancy(const struct memory_tier *tier)
{
    return (struct occupancy){
        .segments = tier->segment_count - SPARE_SEGMENTS,
        .held[LOG_MAIN] = atomic_load_explicit(&tier->control->held_by_main, memory_order_relaxed),
        .oldest_in_main = atomic_load_explicit(&tier->control->oldest_in_main, memory_order_relaxed),
        .newest = atomic_load_explicit(&tier->control->last_sequence, memory_order_relaxed),
    };
}

static struct segment_scan scan_segments(const struct memory_tier *tier)
{
    struct segment_scan scan = { .occupancy = last_occupancy(tier), .oldest = { SEGMENT_NONE, SEGMENT_NONE } };
    uint64_t oldest_states[LOG_COUNT] = { UINT64_MAX, UINT64_MAX };
    scan.occupancy.held[LOG_MAIN] = 0;
    for (uint32_t number = 0; number < tier->segment_count; number++) {
        uint64_t state = atomic_load(&tier->control->segments[number].state);
        if (!(state & IN_USE)) {
            /* A free segment that somebody still reads is of no use yet. */
            scan.free_count += scan.free_count < SPARE_SEGMENTS && !has_hazard(tier, number, HAZARD_VIEW);
            continue;
        }
        enum segment_log log = log_of(state);
        scan.occupancy.held[log]++;
        if (!(state & RECLAIMER_MASK) && state < oldest_states[log] && !has_hazard(tier, number, HAZARD_APPEND)) {
            oldest_states[log] = state;
            scan.oldest[log] = number;
        }
    }
    atomic_store_explicit(&tier->control->held_by_main, scan.occupancy.held[LOG_MAIN], memory_order_relaxed);
    if (scan.oldest[LOG_MAIN] != SEGMENT_NONE)
        atomic_store_explicit(&tier->control->oldest_in_main, oldest_states[LOG_MAIN] >> SEQUENCE_SHIFT,
                              memory_order_relaxed);
    return scan;
}

/* One call is much cheaper than a fault for each page. If it fails, the faults do the work. */
static void populate(struct memory_tier *tier, uint32_t number)
{
    if (number < tier->populated_end)
        return;
    tier->populated_end = number + 1;
    size_t start = round_down(number * tier->segment_bytes, (size_t)getpagesize());
    madvise(tier->records + start, tier->populated_end * tier->segment_bytes - start, MADV_POPULATE_WRITE);
}

static bool open_free_segment(struct memory_tier *tier, enum segment_log log)
{
    for (uint32_t number = 0; number < tier->segment_count; number++) {
        struct memory_segment *segment = &tier->control->segments[number];
        uint64_t state = atomic_load(&segment->state);
        if (state & IN_USE || has_hazard(tier, number, HAZARD_VIEW))
            continue;
        uint64_t sequence = atomic_fetch_add(&tier->control->last_sequence, 1) + 1;
        uint64_t opened = sequence << SEQUENCE_SHIFT | (log == LOG_MAIN ? IN_MAIN : 0) | IN_USE;
        /* It is marked as being reclaimed until it is empty, so that nobody walks its old records meanwhile. */
        if (atomic_compare_exchange_strong(&segment->state, &state, opened | reclaimer_mark(tier))) {
            atomic_store(&segment->used_bytes, 0);
            atomic_store(&segment->state, opened);
            tier->open[log] = (struct open_segment){ number, opened };
            populate(tier, number);
            return true;
        }
    }
    return false;
}

/* Another worker may have reclaimed the open segment since it was last used. */
static bool has_room(const struct memory_tier *tier, enum segment_log log, size_t bytes)
{
    const struct open_segment *open = &tier->open[log];
    struct memory_segment *segment = &tier->control->segments[open->number];
    return open->state && atomic_load(&segment->state) == open->state &&
           atomic_load(&segment->used_bytes) + bytes <= tier->segment_bytes;
}

bool memory_segments_append(struct memory_tier *tier, enum segment_log log, const struct store_record *record,
                            uint64_t *offset)
{
    size_t bytes = memory_record_bytes(&record->item);
    /* The hazard is set before the state is checked, and a reclaimer does the reverse, so one sees the other. */
    for (;;) {
        atomic_store(memory_hazard(tier, HAZARD_APPEND), tier->open[log].number + 1);
        if (has_room(tier, log, bytes))
            break;
        atomic_store(memory_hazard(tier, HAZARD_APPEND), 0);
        if (!open_free_segment(tier, log))
            return false;
    }
    struct memory_segment *segment = &tier->control->segments[tier->open[log].number];
    uint32_t used = atomic_load(&segment->used_bytes);
    *offset = tier->open[log].number * tier->segment_bytes + used;
    struct memory_record *copy = (void *)(tier->records + *offset);
    copy->item = record->item;
    span_copy(span_copy(copy->payload, store_record_metadata(record)), store_record_data(record));
    atomic_store(&segment->used_bytes, used + (uint32_t)bytes);
    return true;
}

static bool points_at(uint64_t word, uint64_t offset)
{
    return word != 0 && memory_word_offset(word) == offset;
}

static bool keeps_for_pin(struct memory_tier *tier, const struct store_item *item, struct pin_snapshot *pins)
{
    bool is_bare_head = item->data_bytes == 0; /* cheap to copy, and the entry goes with it */
    if ((tier->pinned_debt_bytes >= PINNED_DEBT_BYTES_MAX && !is_bare_head) ||
        !pin_snapshot_has(pins, item->version, item->slice))
        return false;
    tier->pinned_debt_bytes += memory_record_bytes(item);
    return true;
}

void memory_segments_note_admission(struct memory_tier *tier, const struct store_item *item)
{
    tier->pinned_debt_bytes -= MIN(tier->pinned_debt_bytes, PINNED_BYTES_PER_BYTE_ADMITTED * memory_record_bytes(item));
}

/* Moves the record at offset to main or drops it, unless the index has already lost it. */
static void evacuate(struct memory_tier *tier, uint64_t offset, uint64_t segment_state, enum keep_policy policy,
                     struct pin_snapshot *pins)
{
    struct store_record record = memory_record_view((const void *)(tier->records + offset));
    uint64_t id = store_item_id(&record.item), word = 0;
    _Atomic uint64_t *slot = NULL;
    for (unsigned candidate = 0; candidate < 2 * MEMORY_WAYS && !points_at(word, offset); candidate++) {
        slot = memory_slot(tier, id, candidate);
        word = atomic_load(slot);
    }
    if (!points_at(word, offset))
        return;

    enum segment_log from = log_of(segment_state);
    unsigned weight = memory_word_weight(word);
    bool survives =
        (policy == KEEP_WEIGHTED && weight > 0) || (policy != KEEP_NOTHING && keeps_for_pin(tier, &record.item, pins));
    uint64_t moved_to, replacement = 0;
    if (survives && memory_segments_append(tier, LOG_MAIN, &record, &moved_to))
        replacement = memory_word(id, eviction_weight_after_move(from, weight), moved_to);
    else if (from == LOG_PROBATION)
        ghost_remember(&tier->ghost, store_item_history_id(&record.item), segment_state >> SEQUENCE_SHIFT);
    while (points_at(word, offset) && !atomic_compare_exchange_weak(slot, &word, replacement))
        continue;
    atomic_store(memory_hazard(tier, HAZARD_APPEND), 0);
}

static void reclaim(struct memory_tier *tier, uint32_t number, enum keep_policy policy)
{
    struct memory_segment *segment = &tier->control->segments[number];
    uint64_t state = atomic_load(&segment->state);
    if (!(state & IN_USE) || state & RECLAIMER_MASK ||
        !atomic_compare_exchange_strong(&segment->state, &state, state | reclaimer_mark(tier)))
        return;
    if (has_hazard(tier, number, HAZARD_APPEND)) {
        atomic_store(&segment->state, state);
        return;
    }
    struct pin_snapshot pins = { .rows = tier->pins, .row_count = tier->workers };
    uint64_t start = number * tier->segment_bytes, end = start + atomic_load(&segment->used_bytes);
    for (uint64_t offset = start; offset < end; offset += memory_record_bytes((const void *)(tier->records + offset)))
        evacuate(tier, offset, state, policy, &pins);
    pin_snapshot_reset(&pins);
    atomic_store(&segment->state, state >> SEQUENCE_SHIFT << SEQUENCE_SHIFT);
}

enum segment_log memory_segments_make_room(struct memory_tier *tier, const struct store_item *item)
{
    struct occupancy occupancy = last_occupancy(tier);
    enum segment_log log = eviction_log_for_new(&tier->ghost, store_item_history_id(item), &occupancy);
    size_t bytes = memory_record_bytes(item);
    uint64_t rounds = MAX(MIN(COPIED_BYTES_MAX / tier->segment_bytes, tier->segment_count), 2);
    for (uint64_t round = 0; round < 3 * rounds && !has_room(tier, log, bytes); round++) {
        struct segment_scan scan = scan_segments(tier);
        enum segment_log from = eviction_log_to_reclaim(&scan.occupancy);
        uint32_t victim = scan.oldest[from] != SEGMENT_NONE ? scan.oldest[from] : scan.oldest[!from];
        if (scan.free_count >= SPARE_SEGMENTS || victim == SEGMENT_NONE)
            open_free_segment(tier, log);
        else
            reclaim(tier, victim, (enum keep_policy)(round / rounds));
    }
    return has_room(tier, log, bytes) ? log : LOG_COUNT;
}

bool memory_tier_offer(struct memory_tier *tier, const struct store_item *item)
{
    struct occupancy occupancy = last_occupancy(tier);
    uint64_t history_id = store_item_history_id(item);
    if (occupancy.newest < occupancy.segments || item->data_bytes == 0 || ghost_knows(&tier->ghost, history_id))
        return true;
    ghost_remember(&tier->ghost, history_id, occupancy.newest);
    return false;
}

uint64_t memory_tier_used_bytes(const struct memory_tier *tier)
{
    uint64_t bytes = 0;
    for (uint32_t number = 0; number < tier->segment_count; number++)
        if (atomic_load(&tier->control->segments[number].state) & IN_USE)
            bytes += atomic_load(&tier->control->segments[number].used_bytes);
    return bytes;
}

void memory_segments_forget_worker(struct memory_tier *tier, unsigned worker)
{
    for (uint32_t number = 0; number < tier->segment_count; number++) {
        _Atomic uint64_t *state = &tier->control->segments[number].state;
        if ((atomic_load(state) & RECLAIMER_MASK) >> RECLAIMER_SHIFT == worker + 1)
            atomic_fetch_and(state, ~(uint64_t)RECLAIMER_MASK);
    }
}
