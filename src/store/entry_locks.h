/* Orders the changes that workers make to an entry, and knows which entries are on their way in.
 *
 * A lock is one atomic word that names its holder, so the master can free those of a dead worker exactly. It is held
 * only while a head is put into or taken out of the tiers, never across a system call, and it is tried, not waited for.
 * Readers take none: what they read does not change, and pins.h and memory_tier.h keep it in place. */
#pragma once

#include "ipc/shared.h"
#include "store/item.h"

enum {
    OPEN_ENTRIES_PER_WORKER = 8192
};

/* Lives in shared memory. */
struct entry_locks;

struct entry_locks *entry_locks_create(unsigned workers);
void entry_locks_destroy(struct entry_locks *locks, unsigned workers);
size_t entry_locks_bytes(unsigned workers);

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

/* An open entry announces that a worker may store key. It lasts from before the origin is asked until the disker has
 * the head. It is known by worker * OPEN_ENTRIES_PER_WORKER + a number that the worker picks. */
bool open_entry_add(struct entry_locks *locks, uint32_t entry, const struct store_key *key);
void open_entry_remove(struct entry_locks *locks, uint32_t entry);

/* The next three need the lock. A superseded entry must not be stored: a release or a later fetch has overtaken it. */
bool open_entry_is_superseded(const struct entry_locks *locks, uint32_t entry);
void open_entry_set_handed_over(struct entry_locks *locks, uint32_t entry, unsigned disk);
/* Supersedes those of key that were opened before entry; with OPEN_ENTRY_NONE, all. */
void open_entries_supersede(struct entry_locks *locks, const struct store_key *key, uint32_t entry);

#define OPEN_ENTRY_NONE UINT32_MAX

/* One bit for each disk that has been sent a head of key which its map may not show yet. */
uint64_t open_entries_pending_disks(const struct entry_locks *locks, const struct store_key *key);

/* The disk that entry was handed over to, or -1. */
int open_entry_disk(const struct entry_locks *locks, uint32_t entry);

/* For the master. Frees a dead worker's locks and open entries, but for those handed over: they are still on their
 * way to a disker, and the next worker removes them. */
void entry_locks_forget_worker(struct entry_locks *locks, unsigned worker);
