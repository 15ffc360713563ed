#include "store/entry_locks.h"

enum {
    TRIES = 64
};

struct lock_bucket {
    _Atomic uint64_t changes; /* odd while one is under way */
    _Atomic uint32_t holder;  /* worker + 1 */
};

/* Everything here is sequentially consistent, since the reasoning leans on one order of events.
 * A memory hit only reads a count of changes. */
struct entry_locks {
    alignas(CACHE_LINE_BYTES) _Atomic uint64_t last_stamp;
    alignas(CACHE_LINE_BYTES) struct lock_bucket buckets[ENTRY_LOCK_COUNT];
};

static size_t entry_locks_bytes(void)
{
    return sizeof(struct entry_locks);
}

struct entry_locks *entry_locks_create(void)
{
    return shared_create("rockpool-entry-locks", entry_locks_bytes());
}

void entry_locks_destroy(struct entry_locks *locks)
{
    shared_destroy(locks, entry_locks_bytes());
}

uint64_t entry_locks_next_stamp(struct entry_locks *locks)
{
    return atomic_fetch_add(&locks->last_stamp, 1) + 1;
}

uint64_t entry_locks_current_stamp(const struct entry_locks *locks)
{
    return atomic_load(&locks->last_stamp);
}

#define BUCKET_OF(locks, key_high) (&(locks)->buckets[(key_high) % ENTRY_LOCK_COUNT])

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

void entry_locks_forget_worker(struct entry_locks *locks, unsigned worker)
{
    for (struct lock_bucket *bucket = locks->buckets; bucket < locks->buckets + ENTRY_LOCK_COUNT; bucket++) {
        if (atomic_load(&bucket->holder) != worker + 1)
            continue;
        atomic_fetch_add(&bucket->changes, atomic_load(&bucket->changes) % 2);
        atomic_store(&bucket->holder, 0);
    }
}
