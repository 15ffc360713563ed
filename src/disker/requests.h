/* Takes the workers' requests to a volume in stamp order, and answers them. What cannot be done yet waits,
 * and later requests for the same key wait behind it; all others go past. */
#pragma once

#include "disker/volume.h"
#include "store/store.h"

enum {
    WAITING_FILTER_SLOTS = 4096
};

struct requests {
    struct store *store;
    struct store_disk *disk;
    struct volume *volume;
    bool loaded;                           /* until then, only releases are carried out */
    TAILQ_HEAD(jobs, job) waiting, purges; /* the purges wait for their barriers */
    uint32_t waiting_by_key[WAITING_FILTER_SLOTS];
    uint64_t reads, writes;
    bool *must_ring; /* for each worker */
};

/* Tells each worker that what an earlier disker had taken is lost. */
void requests_open(struct requests *requests, struct store *store, unsigned disk, struct volume *volume);
void requests_close(struct requests *requests);

/* Serves what has come and what can stop waiting. */
void requests_serve(struct requests *requests);

/* Answers the purges that have become durable, and wakes the workers that have new replies. */
void requests_ring(struct requests *requests);

bool requests_have_come(const struct requests *requests);
