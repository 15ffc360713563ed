/* Reads one entry, from memory or through a disker, and copies what a disk gave into the memory tier.
 *
 * What a call returns is a view into shared memory. It lasts until the next call, and store_reader_pause() must end it
 * before the caller returns to the event loop. */
#pragma once

#include "store/client.h"

enum {
    READS_PER_READER = 4
};

struct store_reader {
    struct store_client *client; /* NULL while closed */
    struct task *owner;
    struct store_item head; /* whole once it has been found */
    bool from_memory;
    uint64_t change_mark; /* from before the search */
    uint64_t disks_to_ask;
    int disk; /* where the slices are, or -1 */
    uint32_t pin;
    struct disk_read *reads[READS_PER_READER]; /* slice n is in n % READS_PER_READER; the head is in 0 */
    struct disk_read *viewed;
    struct alarm alarm;
    int64_t waiting_since_ms;
};

void store_reader_open(struct store_reader *reader, struct store_client *client, struct store_key key,
                       struct task *owner);

/* Does nothing to a zeroed or closed reader. */
void store_reader_close(struct store_reader *reader);

/* Call until it no longer waits. A slow disk counts as not having the entry. */
enum store_result store_reader_head(struct store_reader *reader, struct store_record *head);

/* For a head with slices: keeps them from being evicted, and says whether all are there. The view goes on. */
bool store_reader_hold_body(struct store_reader *reader);

/* Gives the body from offset to the end of its slice, and reads ahead. */
enum store_result store_reader_body(struct store_reader *reader, uint64_t offset, struct span *data);

/* Ends the view. */
void store_reader_pause(struct store_reader *reader);
