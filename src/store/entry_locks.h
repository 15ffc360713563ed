/* Orders the changes that workers make to an entry.
 *
 * A lock is one atomic word that names its holder, so the master can free those of a dead worker exactly. It is held
 * only while a head is put into or taken out of the tiers, never across a system call, and it is tried, not waited for.
 * Readers take none: what they read does not change, and pins.h and memory_tier.h keep it in place. */
#pragma once

#include "ipc/shared.h"
#include "store/item.h"

enum {
    ENTRY_LOCK_COUNT = 32768
};

/* Lives in shared memory. */
struct entry_locks;

struct entry_locks *entry_locks_create(void);
void entry_locks_destroy(struct entry_locks *locks);

/* A stamp places an event among all changes. Each is taken once; the current one is the last that was. */
uint64_t entry_locks_next_stamp(struct entry_locks *locks);
uint64_t entry_locks_current_stamp(const struct entry_locks *locks);

/* Several keys share a lock. */
bool entry_lock_try(struct entry_locks *locks, const struct store_key *key, unsigned worker);
void entry_lock_release(struct entry_locks *locks, const struct store_key *key);

/* A value that differs once key has been changed, and now and then when another has. It differs from all others while
 * a change is under way. The holder of the lock calls the other two before and after it makes one. */
uint64_t entry_change_mark(const struct entry_locks *locks, const struct store_key *key);
void entry_change_begin(struct entry_locks *locks, const struct store_key *key);
void entry_change_end(struct entry_locks *locks, const struct store_key *key);
bool entry_is_unchanged(const struct entry_locks *locks, const struct store_key *key, uint64_t mark);

/* For the master. Frees a dead worker's locks. */
void entry_locks_forget_worker(struct entry_locks *locks, unsigned worker);
