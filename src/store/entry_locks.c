#include "store/entry_locks.h"

enum {
    BUCKET_COUNT = 16384,
    WAYS = 13,
    TRIES = 64
};

/* An open entry's state is its stamp above these bits, or 0 while it is closed. */
enum {
    DISK_MASK = 0x7f,
    SUPERSEDED = 0x80,
    STAMP_SHIFT = 8
};

struct bucket {
    alignas(CACHE_LINE_BYTES) _Atomic uint64_t changes; /* odd while one is under way */
    _Atomic uint32_t holder;                            /* worker + 1 */
    _Atomic uint32_t entries[WAYS];                     /* entry + 1 */
};
_Static_assert(sizeof(struct bucket) == CACHE_LINE_BYTES, "one lookup reads one cache line");

struct open_entry {
    _Atomic uint64_t state, key_low, key_high;
};

/* Everything here is sequentially consistent: the reasoning leans on one order of events, and none of it is on the
 * path of a memory hit. */
struct entry_locks {
    alignas(CACHE_LINE_BYTES) _Atomic uint64_t last_stamp;
    struct bucket buckets[BUCKET_COUNT];
    struct open_entry entries[];
};

size_t entry_locks_bytes(unsigned workers)
{
    return sizeof(struct entry_locks) + (size_t)workers * OPEN_ENTRIES_PER_WORKER * sizeof(struct open_entry);
}

struct entry_locks *entry_locks_create(unsigned workers)
{
    return shared_create("rockpool-entry-locks", entry_locks_bytes(workers));
}

void entry_locks_destroy(struct entry_locks *locks, unsigned workers)
{
    shared_destroy(locks, entry_locks_bytes(workers));
}

uint64_t entry_locks_next_stamp(struct entry_locks *locks)
{
    return atomic_fetch_add(&locks->last_stamp, 1) + 1;
}

uint64_t entry_locks_current_stamp(const struct entry_locks *locks)
{
    return atomic_load(&locks->last_stamp);
}

#define BUCKET_OF(locks, key_high) (&(locks)->buckets[(key_high) % BUCKET_COUNT])

bool entry_lock_try(struct entry_locks *locks, const struct store_key *key, unsigned worker)
{
    _Atomic uint32_t *holder = &BUCKET_OF(locks, key->high)->holder;
    for (unsigned i = 0; i < TRIES; i++) {
        uint32_t nobody = 0;
        if (atomic_compare_exchange_strong(holder, &nobody, worker + 1))
            return true;
    }
    return false;
}

void entry_lock_release(struct entry_locks *locks, const struct store_key *key)
{
    atomic_store(&BUCKET_OF(locks, key->high)->holder, 0);
}

uint64_t entry_change_mark(const struct entry_locks *locks, const struct store_key *key)
{
    return atomic_load(&BUCKET_OF(locks, key->high)->changes);
}

void entry_change_begin(struct entry_locks *locks, const struct store_key *key)
{
    atomic_fetch_add(&BUCKET_OF(locks, key->high)->changes, 1);
}

void entry_change_end(struct entry_locks *locks, const struct store_key *key)
{
    atomic_fetch_add(&BUCKET_OF(locks, key->high)->changes, 1);
}

bool entry_is_unchanged(const struct entry_locks *locks, const struct store_key *key, uint64_t mark)
{
    return mark % 2 == 0 && entry_change_mark(locks, key) == mark;
}

bool open_entry_add(struct entry_locks *locks, uint32_t entry, const struct store_key *key)
{
    struct open_entry *open = &locks->entries[entry];
    atomic_store(&open->key_low, key->low);
    atomic_store(&open->key_high, key->high);
    atomic_store(&open->state, entry_locks_next_stamp(locks) << STAMP_SHIFT);
    for (unsigned way = 0; way < WAYS; way++) {
        uint32_t empty = 0;
        if (atomic_compare_exchange_strong(&BUCKET_OF(locks, key->high)->entries[way], &empty, entry + 1))
            return true;
    }
    atomic_store(&open->state, 0);
    return false;
}

void open_entry_remove(struct entry_locks *locks, uint32_t entry)
{
    struct open_entry *open = &locks->entries[entry];
    struct bucket *bucket = BUCKET_OF(locks, atomic_load(&open->key_high));
    for (unsigned way = 0; way < WAYS; way++)
        if (atomic_load(&bucket->entries[way]) == entry + 1)
            atomic_store(&bucket->entries[way], 0);
    atomic_store(&open->state, 0);
}

/* Returns the state of the entry in this way if it is open for key, else 0. */
static uint64_t state_in_way(const struct entry_locks *locks, const struct store_key *key, unsigned way,
                             uint32_t *entry)
{
    *entry = atomic_load(&BUCKET_OF(locks, key->high)->entries[way]) - 1;
    if (*entry == OPEN_ENTRY_NONE)
        return 0;
    const struct open_entry *open = &locks->entries[*entry];
    uint64_t state = atomic_load(&open->state);
    return atomic_load(&open->key_low) == key->low && atomic_load(&open->key_high) == key->high ? state : 0;
}

bool open_entry_is_superseded(const struct entry_locks *locks, uint32_t entry)
{
    return atomic_load(&locks->entries[entry].state) & SUPERSEDED;
}

void open_entry_set_handed_over(struct entry_locks *locks, uint32_t entry, unsigned disk)
{
    atomic_fetch_or(&locks->entries[entry].state, disk + 1);
}

int open_entry_disk(const struct entry_locks *locks, uint32_t entry)
{
    return (int)(atomic_load(&locks->entries[entry].state) & DISK_MASK) - 1;
}

void open_entries_supersede(struct entry_locks *locks, const struct store_key *key, uint32_t entry)
{
    uint64_t before =
        (entry == OPEN_ENTRY_NONE ? UINT64_MAX : atomic_load(&locks->entries[entry].state)) >> STAMP_SHIFT;
    for (unsigned way = 0; way < WAYS; way++) {
        uint32_t other;
        uint64_t state = state_in_way(locks, key, way, &other);
        /* The exchange fails only if the entry has been closed meanwhile. */
        if (state && state >> STAMP_SHIFT < before)
            atomic_compare_exchange_strong(&locks->entries[other].state, &state, state | SUPERSEDED);
    }
}

uint64_t open_entries_pending_disks(const struct entry_locks *locks, const struct store_key *key)
{
    uint64_t disks = 0;
    for (unsigned way = 0; way < WAYS; way++) {
        uint32_t entry;
        uint64_t disk = state_in_way(locks, key, way, &entry) & DISK_MASK;
        if (disk)
            disks |= UINT64_C(1) << (disk - 1);
    }
    return disks;
}

void entry_locks_forget_worker(struct entry_locks *locks, unsigned worker)
{
    for (uint32_t entry = worker * OPEN_ENTRIES_PER_WORKER; entry < (worker + 1) * OPEN_ENTRIES_PER_WORKER; entry++)
        if (atomic_load(&locks->entries[entry].state) && open_entry_disk(locks, entry) < 0)
            open_entry_remove(locks, entry);
    for (struct bucket *bucket = locks->buckets; bucket < locks->buckets + BUCKET_COUNT; bucket++) {
        if (atomic_load(&bucket->holder) != worker + 1)
            continue;
        atomic_fetch_add(&bucket->changes, atomic_load(&bucket->changes) % 2);
        atomic_store(&bucket->holder, 0);
    }
}
