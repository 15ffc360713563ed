/* One record on its way from a disker into a page of this worker. */
#pragma once

#include "store/client.h"

struct disk_read {
    struct disk_call call;
    struct store_client *client;
    struct task *owner; /* woken by the answer; NULL once it has lost interest */
    unsigned disk;
    bool answered;
};

/* The request needs no page yet. Returns NULL if there is none, or no room in the queue. */
struct disk_read *disk_read_start(struct store_client *client, unsigned disk, struct disk_request request,
                                  struct task *owner);

/* Allowed at any time. Sets *slot to NULL, and ignores one that is. */
void disk_read_drop(struct disk_read **slot);

/* For one that is answered. Returns false unless the disker gave what was asked for. */
bool disk_read_record(const struct disk_read *read, struct store_record *record);

/* Whether its disker died, so that the next one should be asked. */
static inline bool disk_read_is_lost(const struct disk_read *read)
{
    return read->answered && read->call.reply.outcome == DISK_LOST;
}
