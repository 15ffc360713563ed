/* Takes the workers' requests to a volume in stamp order, and answers them. Writes that find no room wait in
 * order. Reads and releases go past them, and see them as if they had been done. */
#pragma once

#include "disker/volume.h"
#include "store/store.h"

enum {
    WAITING_KEY_BUCKETS = 4096
};

struct requests {
    struct store *store;
    struct store_disk *disk;
    struct volume *volume;
    bool loaded;                        /* until then, only releases are carried out */
    TAILQ_HEAD(jobs, disk_job) waiting; /* writes, and the first steps of the walks that came after them */
    struct jobs early_reads, purges;    /* these wait for the load, and for their barriers */
    LIST_HEAD(keyed_jobs, disk_job) waiting_by_key[WAITING_KEY_BUCKETS];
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
