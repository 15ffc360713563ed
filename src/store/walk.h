/* Goes through the heads of all entries, in memory and on every disk, a step at a time. It counts no hits.
 * A head that stays for the whole walk is seen at least once; one in several tiers is seen in each. */
#pragma once

#include "store/client.h"

struct store_walk {
    struct store_client *client; /* NULL while closed */
    struct task *owner;
    bool is_done;
    uint64_t memory_slot;
    unsigned disk;
    uint64_t cursor;
    struct disk_read *read;
    struct alarm alarm;
};

void store_walk_open(struct store_walk *walk, struct store_client *client, struct task *owner);

/* STORE_READY gives a head, or sets is_done. The head is a view like a reader's: end it with store_walk_pause() before
 * returning to the event loop. STORE_FAILED means that a disk did not answer; the next call goes on with the others. */
enum store_result store_walk_next(struct store_walk *walk, struct store_record *head);
void store_walk_pause(struct store_walk *walk);

/* Does nothing to a zeroed or closed walk. */
void store_walk_close(struct store_walk *walk);
