/* Chooses the disk for an entry, by size limits, tier and load. */
#pragma once

#include "store/client.h"

/* With this much of a worker's waiting for a disk, it is sent no new entries; with twice that, nothing. */
#define DISK_BACKLOG_BYTES (32 * MIB)

/* No one writer may fill more than this, though a partial entry may be larger. */
static inline uint64_t placement_room_for_one(const struct disk_settings *disk)
{
    return disk->bytes / 2;
}

struct placement_needs {
    uint64_t least_bytes, most_bytes; /* between which the size of the body lies */
    uint64_t written_bytes;           /* that go to the disk now, at least */
    bool any_size;                    /* no minimum applies */
};

/* One bit for each writable disk of the slowest tier that takes the entry whatever size it turns out to have, or at
 * least any size that some disk takes. */
uint64_t placement_settled_disks(const struct store *store, const struct placement_needs *needs);

/* Likewise, for those that take some size that it may have. */
uint64_t placement_possible_disks(const struct store *store, const struct placement_needs *needs);

/* Whether memory or a disk takes some whole body of this size or more. */
bool placement_takes_size(const struct store *store, uint64_t least_bytes);

/* Spreads keys over disks in proportion to their sizes, leaving out those that do not keep up.
 * With may_wait, one of those is better than none. Returns -1 for none. */
int placement_choose(const struct store_client *client, const struct store_key *key, uint64_t disks, bool may_wait);

/* The disk of the slowest tier that has the entry's head, or -1. */
int placement_home(const struct store_client *client, const struct store_key *key);

/* A disk of the next faster tier that takes the entry, or -1. */
int placement_faster_disk(const struct store_client *client, const struct store_item *head, unsigned disk);
