#include "store/open_entries.h"

#include "base/clock.h"

enum {
    BUCKET_COUNT = 16384,
    WAYS = 15,
    REACH_MAX = 63
};

/* An entry's state is its stamp above these bits. */
enum {
    DISK_MASK = 0x7f, /* the disk that has been sent the head, + 1 */
    SUPERSEDED = 0x80,
    OVERTAKEN = 0x100,
    STAMP_SHIFT = 9
};

/* Entries that find their bucket full go to the next ones. */
struct entry_bucket {
    alignas(CACHE_LINE_BYTES) _Atomic uint32_t reach; /* how far on any has ever gone */
    _Atomic uint32_t ways[WAYS];                      /* an entry's number + 1 */
};
_Static_assert(sizeof(struct entry_bucket) == CACHE_LINE_BYTES, "one lookup reads one cache line");

struct open_entries {
    uint32_t count;
    struct entry_bucket buckets[BUCKET_COUNT];
    struct open_entry entries[];
};

static size_t table_bytes(size_t count)
{
    return sizeof(struct open_entries) + count * sizeof(struct open_entry);
}

struct open_entries *open_entries_create(unsigned workers)
{
    uint32_t count = workers * OPEN_ENTRIES_PER_WORKER;
    struct open_entries *table = shared_create("rockpool-open-entries", table_bytes(count));
    table->count = count;
    return table;
}

void open_entries_destroy(struct open_entries *table)
{
    shared_destroy(table, table_bytes(table->count));
}

struct open_entry *open_entry_at(struct open_entries *table, uint32_t number)
{
    return &table->entries[number];
}

uint32_t open_entry_number(const struct open_entries *table, const struct open_entry *entry)
{
    return (uint32_t)(entry - table->entries);
}

uint64_t open_entry_stamp(const struct open_entry *entry)
{
    return atomic_load(&entry->state) >> STAMP_SHIFT;
}

static _Atomic uint32_t *reach_of(struct open_entries *table, const struct store_key *key)
{
    return &table->buckets[key->high % BUCKET_COUNT].reach;
}

static _Atomic uint32_t *way_of(struct open_entries *table, uint64_t key_high, unsigned way)
{
    return &table->buckets[(key_high % BUCKET_COUNT + way / WAYS) % BUCKET_COUNT].ways[way % WAYS];
}

bool open_entries_next(struct open_entry_search *search)
{
    const struct store_key *key = search->key;
    unsigned way_count = (atomic_load(reach_of(search->table, key)) + 1) * WAYS;
    while (search->ways_seen < way_count) {
        uint32_t taken = atomic_load(way_of(search->table, key->high, search->ways_seen++));
        if (taken == 0)
            continue;
        struct open_entry *entry = search->entry = open_entry_at(search->table, taken - 1);
        search->stamp = open_entry_stamp(entry);
        if (search->stamp && atomic_load(&entry->key_low) == key->low && atomic_load(&entry->key_high) == key->high &&
            open_entry_stamp(entry) == search->stamp)
            return true;
    }
    return false;
}

static bool has_too_many(struct open_entries *table, const struct store_key *key)
{
    unsigned count = 0;
    for (struct open_entry_search search = { table, key }; open_entries_next(&search);)
        count++;
    return count >= OPEN_ENTRIES_PER_KEY;
}

static void extend_reach(_Atomic uint32_t *reach, uint32_t wanted)
{
    uint32_t seen = atomic_load(reach);
    while (seen < wanted && !atomic_compare_exchange_weak(reach, &seen, wanted))
        continue;
}

/* This is only a hint, so it needs no order. */
void open_entry_note_life(struct open_entry *entry)
{
    atomic_store_explicit(&entry->heard_ms, clock_steady_ms(), memory_order_relaxed);
}

bool open_entry_add(struct open_entries *table, struct open_entry *entry, const struct store_key *key, uint64_t stamp)
{
    if (atomic_load(reach_of(table, key)) && has_too_many(table, key))
        return false;
    atomic_store(&entry->key_low, key->low);
    atomic_store(&entry->key_high, key->high);
    atomic_store(&entry->version, 0);
    atomic_store(&entry->is_new_version, false);
    atomic_store_explicit(&entry->is_only_way, false, memory_order_relaxed);
    open_entry_note_life(entry);
    atomic_store(&entry->leads, LEADS_NOBODY);
    atomic_store(&entry->leader_state, LEADER_ASKING);
    atomic_store(&entry->queued_end, 0);
    atomic_store(&entry->state, stamp << STAMP_SHIFT);
    for (unsigned way = 0; way < (REACH_MAX + 1) * WAYS; way++) {
        uint32_t empty = 0;
        if (atomic_load(way_of(table, key->high, way)))
            continue;
        /* The way is noted first, so that the master finds it if this worker dies. */
        atomic_store(&entry->way, way);
        extend_reach(reach_of(table, key), way / WAYS);
        if (atomic_compare_exchange_strong(way_of(table, key->high, way), &empty, open_entry_number(table, entry) + 1))
            return true;
    }
    atomic_store(&entry->state, 0);
    return false;
}

void open_entry_remove(struct open_entries *table, struct open_entry *entry)
{
    uint32_t own = open_entry_number(table, entry) + 1;
    atomic_compare_exchange_strong(way_of(table, atomic_load(&entry->key_high), atomic_load(&entry->way)), &own, 0);
    atomic_store(&entry->state, 0);
}

bool open_entry_is_superseded(const struct open_entry *entry)
{
    return atomic_load(&entry->state) & SUPERSEDED;
}

bool open_entry_is_overtaken(const struct open_entry *entry)
{
    return atomic_load(&entry->state) & OVERTAKEN;
}

/* Flags change only under the key's lock, so the exchange fails only if the entry has been closed meanwhile. */
static void overtake(const struct open_entry_search *found, bool supersedes)
{
    uint64_t state = atomic_load(&found->entry->state);
    if (state >> STAMP_SHIFT == found->stamp)
        atomic_compare_exchange_strong(&found->entry->state, &state, state | OVERTAKEN | (supersedes ? SUPERSEDED : 0));
}

void open_entries_note_head(struct open_entries *table, const struct store_key *key, const struct open_entry *stored)
{
    for (struct open_entry_search search = { table, key }; open_entries_next(&search);)
        if (search.entry != stored)
            overtake(&search, search.stamp < open_entry_stamp(stored));
}

void open_entries_note_release(struct open_entries *table, const struct store_key *key, uint64_t version_or_0)
{
    for (struct open_entry_search search = { table, key }; open_entries_next(&search);)
        overtake(&search, version_or_0 == 0 || atomic_load(&search.entry->version) == version_or_0);
}

void open_entry_set_head_disk(struct open_entry *entry, unsigned disk)
{
    atomic_fetch_or(&entry->state, disk + 1);
}

int open_entry_head_disk(const struct open_entry *entry)
{
    return (int)(atomic_load(&entry->state) & DISK_MASK) - 1;
}

uint64_t open_entries_pending_disks(struct open_entries *table, const struct store_key *key)
{
    uint64_t disks = 0;
    for (struct open_entry_search search = { table, key }; open_entries_next(&search);) {
        int disk = open_entry_head_disk(search.entry);
        if (disk >= 0)
            disks |= UINT64_C(1) << disk;
    }
    return disks;
}

int open_entries_queued_disk(struct open_entries *table, const struct store_item *slice)
{
    for (struct open_entry_search search = { table, &slice->key }; open_entries_next(&search);) {
        const struct open_entry *entry = search.entry;
        if (atomic_load(&entry->version) != slice->version || slice->slice >= atomic_load(&entry->queued_end) ||
            slice->slice < atomic_load(&entry->queued_first))
            continue;
        int disk = atomic_load(&entry->queued_disk);
        if (open_entry_stamp(entry) == search.stamp)
            return disk;
    }
    return -1;
}

void open_entry_set_follower(struct open_entry *entry, unsigned worker, bool follows)
{
    uint64_t bit = UINT64_C(1) << worker % 64;
    _Atomic uint64_t *word = &entry->followers[worker / 64];
    if (follows)
        atomic_fetch_or(word, bit);
    else if (atomic_load(word) & bit)
        atomic_fetch_and(word, ~bit);
}

bool open_entry_followers(const struct open_entry *entry, struct worker_set *workers)
{
    bool any = false;
    for (unsigned word = 0; word < COUNT_OF(entry->followers); word++) {
        uint64_t bits = atomic_load(&entry->followers[word]);
        any |= bits != 0;
        if (workers)
            workers->words[word] |= bits;
    }
    return any;
}

void open_entries_forget_worker(struct open_entries *table, unsigned worker)
{
    for (uint32_t number = 0; number < table->count; number++) {
        struct open_entry *entry = &table->entries[number];
        open_entry_set_follower(entry, worker, false);
        if (number / OPEN_ENTRIES_PER_WORKER != worker || open_entry_stamp(entry) == 0)
            continue;
        /* Whatever it had reached, its pages are about to be another worker's. */
        atomic_store(&entry->leader_state, LEADER_GONE);
        if (open_entry_head_disk(entry) < 0)
            open_entry_remove(table, entry);
    }
}

uint64_t open_entries_count(const struct open_entries *table)
{
    uint64_t count = 0;
    for (uint32_t number = 0; number < table->count; number++)
        count += open_entry_stamp(&table->entries[number]) != 0;
    return count;
}
