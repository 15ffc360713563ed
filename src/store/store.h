/* The store's shared memory. The master creates it, and every child inherits this description of it.
 * Workers use it through reader.h and writer.h; a disker through its channels and its map. */
#pragma once

#include "store/disk_channel.h"
#include "store/disk_settings.h"
#include "store/entry_locks.h"
#include "store/memory_tier.h"
#include "store/notes.h"
#include "store/open_entries.h"
#include "store/size_notes.h"
#include "store/slot_map.h"

struct store_settings {
    unsigned workers;
    uint64_t memory_bytes;
    uint64_t object_bytes_min;
    uint64_t object_bytes_max; /* UINT64_MAX for the default */
    uint64_t memory_object_bytes_max;
    unsigned disk_count;
    struct disk_settings disks[STORE_DISKS_MAX];
};

struct store_disk {
    struct disk_settings settings; /* with the limits on object size filled in */
    struct slot_map map;
    struct disk_status *status;
    struct disk_channel *channels; /* one for each worker */
};

struct store_worker {
    struct doorbell doorbell;
    atomic_bool has_news;                    /* of an open entry that it follows, or of the followers of its own */
    uint8_t page_loans[IO_PAGES_PER_WORKER]; /* the disk that has the page, + 1 */
};

struct store {
    unsigned worker_count, disk_count;
    uint64_t object_bytes_min, memory_object_bytes_max;
    uint64_t unsized_bytes_pinned; /* of a body of unknown size, by its writer: less than probation holds */
    unsigned slowest_tier;
    uint64_t version_base; /* random, so that versions differ from those of every other run */
    struct entry_locks *locks;
    struct open_entries *open;
    struct notes *notes;
    struct size_notes *sizes;
    struct memory_tier memory;
    struct pin_row *pins;
    struct store_worker *workers;
    char *pages;
    size_t page_bytes; /* whole pages of the system, so that each can be given back to it */
    struct store_disk disks[STORE_DISKS_MAX];
};

struct store *store_create(const struct store_settings *settings);
void store_destroy(struct store *store);

static inline char *store_page(const struct store *store, unsigned worker, uint32_t page)
{
    return store->pages + ((size_t)worker * IO_PAGES_PER_WORKER + page) * store->page_bytes;
}

/* Such a disk holds only copies, so it may be missing or fail. */
static inline bool store_disk_is_faster_tier(const struct store *store, unsigned disk)
{
    return store->disks[disk].settings.tier < store->slowest_tier;
}

/* Has the worker look at the open entries that it has to do with. */
void store_tell_worker(struct store *store, unsigned worker);

/* For the master, after a child has died and before its successor starts. */
void store_forget_worker(struct store *store, unsigned worker);
void store_forget_disker(struct store *store, unsigned disk);
