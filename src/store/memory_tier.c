/* Sizes the memory tier and keeps its index. Filling and reclaiming segments is memory_segments.c's. */
#include "store/memory_layout.h"

#define TIER_BYTES_MIN (1 * MIB)
#define TIER_BYTES_MAX (1024 * GIB)

enum {
    BYTES_PER_INDEX_SLOT = 256,
    BYTES_PER_GHOST_ITEM = 4096,
    SEGMENTS_WANTED = 256
};

static size_t index_bytes(const struct memory_tier *tier)
{
    return tier->bucket_count * MEMORY_WAYS * sizeof(*tier->index);
}

void memory_tier_create(struct memory_tier *tier, uint64_t bytes, unsigned workers, const struct pin_row *pins)
{
    assert(workers <= STORE_WORKERS_MAX);
    *tier = (struct memory_tier){ .workers = workers, .pins = pins };
    if (bytes < TIER_BYTES_MIN)
        return;
    bytes = MIN(bytes, TIER_BYTES_MAX);
    /* A segment takes a whole number of full slices. */
    uint64_t unit = memory_record_bytes(&(struct store_item){ .data_bytes = STORE_PAYLOAD_BYTES_MAX });
    uint64_t units = bytes / unit;
    uint64_t units_per_segment = MAX(MIN(units / MAX(SEGMENTS_WANTED, 16 * workers), 8), 1);
    units_per_segment = MAX(units_per_segment, divide_up(units, MEMORY_SEGMENTS_MAX));
    tier->segment_bytes = units_per_segment * unit;
    tier->segment_count = (uint32_t)(units / units_per_segment);
    tier->bucket_count = bytes / BYTES_PER_INDEX_SLOT / MEMORY_WAYS;

    tier->control = shared_create("rockpool-memory-control", sizeof(*tier->control));
    tier->index = shared_create("rockpool-memory-index", index_bytes(tier));
    tier->records = shared_create("rockpool-memory-tier", tier->segment_count * tier->segment_bytes);
    ghost_create(&tier->ghost, bytes / BYTES_PER_GHOST_ITEM, tier->segment_count);
}

void memory_tier_destroy(struct memory_tier *tier)
{
    if (tier->segment_count == 0)
        return;
    shared_destroy(tier->control, sizeof(*tier->control));
    shared_destroy(tier->index, index_bytes(tier));
    shared_destroy(tier->records, tier->segment_count * tier->segment_bytes);
    ghost_destroy(&tier->ghost);
}

static void clear_hazard(struct memory_tier *tier, enum memory_hazard hazard)
{
    /* Release: this worker is done with the segment before anyone sees that it may be reused. */
    atomic_store_explicit(memory_hazard(tier, hazard), 0, memory_order_release);
}

struct found {
    _Atomic uint64_t *slot;
    uint64_t word;
    const struct memory_record *record;
};

/* Sets the hazard for the record that slot names, and returns false if the slot has changed meanwhile.
 * If the word still stands after the hazard is set, whoever reuses the segment will see the hazard. */
static bool protect(struct memory_tier *tier, enum memory_hazard hazard, struct found *found)
{
    uint64_t before = found->word, offset = memory_word_offset(before);
    atomic_store(memory_hazard(tier, hazard), (uint32_t)(offset / tier->segment_bytes) + 1);
    found->word = atomic_load(found->slot);
    found->record = (const void *)(tier->records + offset);
    return found->word == before;
}

/* On success the hazard is left set. */
static bool find(struct memory_tier *tier, const struct store_item *wanted, enum memory_hazard hazard,
                 struct found *found)
{
    if (tier->segment_count == 0)
        return false;
    uint64_t id = store_item_id(wanted), tag = memory_word(id, 0, 0) >> MEMORY_TAG_SHIFT;
    for (unsigned candidate = 0; candidate < 2 * MEMORY_WAYS; candidate++) {
        found->slot = memory_slot(tier, id, candidate);
        for (found->word = atomic_load(found->slot); found->word >> MEMORY_TAG_SHIFT == tag;) {
            if (!protect(tier, hazard, found))
                continue;
            if (store_item_is(&found->record->item, wanted))
                return true;
            break;
        }
    }
    clear_hazard(tier, hazard);
    return false;
}

bool memory_tier_view(struct memory_tier *tier, const struct store_item *wanted, bool is_hit,
                      struct store_record *record)
{
    struct found found;
    if (!find(tier, wanted, HAZARD_VIEW, &found))
        return false;
    if (is_hit)
        eviction_raise_weight(found.slot, MEMORY_WEIGHT_SHIFT);
    *record = memory_record_view(found.record);
    return true;
}

void memory_tier_end_view(struct memory_tier *tier)
{
    if (tier->segment_count)
        clear_hazard(tier, HAZARD_VIEW);
}

uint64_t memory_tier_slot_count(const struct memory_tier *tier)
{
    return tier->bucket_count * MEMORY_WAYS;
}

bool memory_tier_view_slot(struct memory_tier *tier, uint64_t slot, struct store_record *record)
{
    struct found found = { &tier->index[slot], atomic_load(&tier->index[slot]) };
    while (found.word && !protect(tier, HAZARD_VIEW, &found))
        continue;
    if (found.word)
        *record = memory_record_view(found.record);
    return found.word != 0;
}

uint64_t memory_tier_version_of(struct memory_tier *tier, const struct store_item *wanted)
{
    struct found found;
    if (!find(tier, wanted, HAZARD_SEARCH, &found))
        return 0;
    uint64_t version = found.record->item.version;
    clear_hazard(tier, HAZARD_SEARCH);
    return version;
}

bool memory_tier_contains(struct memory_tier *tier, const struct store_item *wanted)
{
    return memory_tier_version_of(tier, wanted) != 0;
}

unsigned memory_tier_remove(struct memory_tier *tier, const struct store_item *wanted)
{
    unsigned weight = 0;
    struct found found;
    while (find(tier, wanted, HAZARD_SEARCH, &found))
        if (atomic_compare_exchange_strong(found.slot, &found.word, 0))
            weight = memory_word_weight(found.word);
    return weight;
}

/* A free slot in the emptier bucket. If both are full, as only a tier of tiny items makes them, the lightest item's. */
static _Atomic uint64_t *choose_slot(const struct memory_tier *tier, uint64_t id, uint64_t *word)
{
    unsigned taken[2] = { 0 }, choice[2] = { 0, MEMORY_WAYS };
    uint64_t words[2 * MEMORY_WAYS];
    for (unsigned candidate = 0; candidate < 2 * MEMORY_WAYS; candidate++) {
        unsigned bucket = candidate / MEMORY_WAYS;
        words[candidate] = atomic_load(memory_slot(tier, id, candidate));
        taken[bucket] += words[candidate] != 0;
        uint64_t best = words[choice[bucket]];
        if (best && (!words[candidate] || memory_word_weight(words[candidate]) < memory_word_weight(best)))
            choice[bucket] = candidate;
    }
    unsigned chosen = choice[taken[1] < taken[0]];
    *word = words[chosen];
    return memory_slot(tier, id, chosen);
}

void memory_tier_make_room(struct memory_tier *tier, const struct store_item *item)
{
    if (tier->segment_count)
        memory_segments_make_room(tier, item);
}

bool memory_tier_add(struct memory_tier *tier, const struct store_record *record, unsigned weight)
{
    enum segment_log log = tier->segment_count ? memory_segments_make_room(tier, &record->item) : LOG_COUNT;
    uint64_t offset;
    if (log == LOG_COUNT || !memory_segments_append(tier, log, record, &offset))
        return false;
    uint64_t id = store_item_id(&record->item), seen;
    _Atomic uint64_t *slot;
    do
        slot = choose_slot(tier, id, &seen);
    while (!atomic_compare_exchange_strong(slot, &seen, memory_word(id, weight, offset)));
    clear_hazard(tier, HAZARD_APPEND);
    memory_segments_note_admission(tier, &record->item);
    return true;
}

void memory_tier_forget_worker(struct memory_tier *tier, unsigned worker)
{
    if (tier->segment_count == 0)
        return;
    for (enum memory_hazard hazard = 0; hazard < HAZARD_COUNT; hazard++)
        atomic_store(&tier->control->workers[worker].hazards[hazard], 0);
    memory_segments_forget_worker(tier, worker);
}
