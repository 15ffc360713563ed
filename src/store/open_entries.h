/* The entries that workers may be about to store, and how far each has come.
 *
 * An open entry lasts from before the origin is asked until the disker has the head. Through it a release stops a fetch
 * from storing, readers learn of what is still queued to a disker, and followers see the body grow. */
#pragma once

#include "ipc/shared.h"
#include "store/item.h"

enum {
    OPEN_ENTRIES_PER_WORKER = 8192,
    OPEN_ENTRIES_PER_KEY = 256,
};

struct worker_set {
    uint64_t words[STORE_WORKERS_MAX / 64];
};

enum leader_state {
    LEADER_ASKING, /* it has no metadata yet */
    LEADER_STREAMING,
    LEADER_FINISHED, /* it has committed all that it got */
    LEADER_DECLINED, /* the answer is not to be shared, or no tier takes it */
    LEADER_GONE,     /* it has given up, or its worker has died */
};

enum leads {
    LEADS_NOBODY,
    LEADS_FOR_SLICES,
    LEADS_FOR_HEAD, /* and for slices, once it has a version */
};

/* Lives in shared memory, where all access is sequentially consistent. Its worker writes it, but for the flags in
 * state and what followers set. Another worker reads the stamp again after the fields: it may have been reused
 * meanwhile. */
struct open_entry {
    alignas(CACHE_LINE_BYTES) _Atomic uint64_t state; /* a stamp and flags; 0 while it is closed */
    _Atomic uint64_t key_low, key_high;
    _Atomic uint64_t version;                           /* 0 until it is known */
    _Atomic uint64_t followers[STORE_WORKERS_MAX / 64]; /* a bit for each worker, which sets and clears it */
    _Atomic int64_t heard_ms;                           /* when it was opened, or last showed that its fetch is alive */
    _Atomic uint32_t way;
    _Atomic uint8_t leads, leader_state;
    atomic_bool is_new_version; /* it has begun a body that owes nothing to what the key had before */
    atomic_bool is_only_way;    /* no other fetch could bring any of its bytes sooner */

    /* The slices that have been sent to a disker and that its map may not show yet. */
    _Atomic uint8_t queued_disk;
    _Atomic uint32_t queued_first, queued_end;

    /* For followers, from LEADER_STREAMING on. The bytes from window_start to window_end are in window_page, and those
     * before have gone to the tiers. window_start moves on before the page is used for anything else. */
    _Atomic uint64_t body_bytes, promised_end, window_start, window_end;
    _Atomic uint32_t slice_bytes, metadata_bytes, metadata_page, window_page;
};

struct open_entries;

struct open_entries *open_entries_create(unsigned workers);
void open_entries_destroy(struct open_entries *table);

/* A worker's own are the OPEN_ENTRIES_PER_WORKER numbers from worker * OPEN_ENTRIES_PER_WORKER on. */
struct open_entry *open_entry_at(struct open_entries *table, uint32_t number);
uint32_t open_entry_number(const struct open_entries *table, const struct open_entry *entry);

/* Returns false if too many are open for this key, or for those that hash like it. */
bool open_entry_add(struct open_entries *table, struct open_entry *entry, const struct store_key *key, uint64_t stamp);
void open_entry_remove(struct open_entries *table, struct open_entry *entry);

void open_entry_note_life(struct open_entry *entry);

/* 0 while it is closed. */
uint64_t open_entry_stamp(const struct open_entry *entry);

/* Goes through those of one key. Start with the first two fields set. */
struct open_entry_search {
    struct open_entries *table;
    const struct store_key *key;
    unsigned ways_seen;
    struct open_entry *entry;
    uint64_t stamp;
};
bool open_entries_next(struct open_entry_search *search);

/* The next five need the key's lock. A superseded entry must not be stored: a release or a later fetch has come first.
 * An overtaken one has seen any change to its key since it was opened. */
bool open_entry_is_superseded(const struct open_entry *entry);
bool open_entry_is_overtaken(const struct open_entry *entry);
void open_entries_note_head(struct open_entries *table, const struct store_key *key, const struct open_entry *stored);
void open_entries_note_release(struct open_entries *table, const struct store_key *key, uint64_t version_or_0);
void open_entry_set_head_disk(struct open_entry *entry, unsigned disk);

/* The disk that has been sent the entry's head, or -1. */
int open_entry_head_disk(const struct open_entry *entry);

/* One bit for each disk that has been sent a head of key which its map may not show yet. */
uint64_t open_entries_pending_disks(struct open_entries *table, const struct store_key *key);

/* The disk that has been sent this slice and whose map may not show it yet, or -1. */
int open_entries_queued_disk(struct open_entries *table, const struct store_item *slice);

void open_entry_set_follower(struct open_entry *entry, unsigned worker, bool follows);

/* Adds the workers that follow entry to workers, which may be NULL. Returns whether there are any. */
bool open_entry_followers(const struct open_entry *entry, struct worker_set *workers);

/* For the master. Removes a dead worker's entries, but for those whose head is on its way to a disker: the next worker
 * removes them. */
void open_entries_forget_worker(struct open_entries *table, unsigned worker);

/* How many are open. It looks at all, so it is for status pages and tests. */
uint64_t open_entries_count(const struct open_entries *table);
