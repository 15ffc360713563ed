/* A worker's end of its channel to one disker: sends calls, matches replies, and keeps track of lent pages. */
#pragma once

#include "ipc/page_pool.h"
#include "store/store.h"

#include <sys/queue.h>

/* Belongs to its sender again once on_reply is called, together with its pages. */
struct disk_call {
    struct disk_request request; /* pages that are not used are PAGE_NONE */
    struct disk_reply reply;
    void (*on_reply)(struct disk_call *call);

    uint64_t position;
    int64_t sent_ms;
    TAILQ_ENTRY(disk_call) link; /* among the reads or the writes */
};

struct disk_link {
    struct store *store;
    struct store_disk *disk;
    struct disk_channel *channel;
    uint8_t *page_loans;
    unsigned number;
    struct disk_call *calls[DISK_REQUESTS_MAX];
    uint32_t free_calls[DISK_REQUESTS_MAX], free_count;
    TAILQ_HEAD(disk_calls, disk_call) reads, writes; /* oldest first */
    uint64_t write_bytes;                            /* sent and not answered */
    uint64_t inherited;                              /* requests that earlier workers sent */
    uint64_t own_answered;
    int64_t last_answer_ms;
    bool must_ring;
};

void disk_link_open(struct disk_link *link, struct store *store, unsigned worker, unsigned disk);

/* Answers every call that is under way with DISK_FAILED. Its pages must not be used again. */
void disk_link_close(struct disk_link *link);

bool disk_link_has_room(const struct disk_link *link, enum disk_operation operation);

/* Returns false if the queue is full. The disker hears of it at the next disk_link_flush(). */
bool disk_link_send(struct disk_link *link, struct disk_call *call, uint64_t stamp);

/* Cannot fail: if even the overflow is full, the disk is marked to be emptied instead. Version 0 is any. */
void disk_link_release(struct disk_link *link, const struct store_key *key, uint64_t version, uint64_t stamp);

void disk_link_flush(struct disk_link *link);

/* Delivers the replies that have come. */
void disk_link_collect(struct disk_link *link);

bool disk_link_has_replies(const struct disk_link *link);

/* Whether the disker is done with all that earlier workers sent it. */
bool disk_link_inheritance_is_settled(struct disk_link *link);

/* Whether the disk may have the item: its map says so, or is not whole yet. */
bool disk_link_may_hold(const struct disk_link *link, uint64_t id);

/* False while the disker is too slow to be worth asking: it has long been loading, or sits on a read for
 * longer than its swap timeout. */
bool disk_link_is_responsive(const struct disk_link *link);

/* Whether the disker, slow or not, seems to be stopped or dead: it has long owed an answer to one of calls, which are
 * the link's reads or writes, and has answered nothing in that time. */
bool disk_link_is_silent(const struct disk_link *link, const struct disk_calls *calls);

/* Whether the disker has a whole map, and is not about to be emptied. */
bool disk_link_is_loaded(const struct disk_link *link);

/* Whether the disker has sat on a write for longer than a swap timeout that was configured. */
bool disk_link_writes_are_late(const struct disk_link *link);

/* How long a request waits for a disker before it goes to the origin instead. */
enum {
    DISK_PATIENCE_MS = 2000,
    DISK_SILENCE_MS = 5000, /* likewise once its response has begun, if the disker answers nothing at all */
};
