/* The steps of volume_load():
 *   saved_map.c        reads the saved map, if there is one
 *   segment_headers.c  finds which segments are in use, and in what order
 *   recovery.c         replays the directories that the saved map does not cover
 *   deferred.c         makes the releases that the last run could not */
#pragma once

#include "disker/volume_state.h"

enum {
    READS_AHEAD = 32,
    STEPS_BETWEEN_LOOKS = 4096,
};

struct recovery {
    struct volume *volume;
    struct saved_segment *table; /* NULL without a saved map */
    void (*meanwhile)(void *context);
    void *context;
    uint64_t steps;
};

/* For long loops that wait for nothing, so that releases are taken during them too. */
static inline void recovery_count_step(struct recovery *recovery)
{
    if (++recovery->steps % STEPS_BETWEEN_LOOKS == 0)
        recovery->meanwhile(recovery->context);
}

/* Returns once *busy is false. */
void recovery_wait(struct recovery *recovery, const bool *busy);

/* Waits for the reads, and frees them. */
void recovery_end_reads(struct recovery *recovery, struct salvage_read *reads, size_t count);

/* Fills the table and the map, or leaves both empty. */
void saved_map_load(struct recovery *recovery);

/* Removes the items of segments that have been reclaimed or cut off since, and counts the others. */
void saved_map_reconcile(struct recovery *recovery);

/* The segment's line in the table, if it has not been reclaimed since; else NULL. */
const struct saved_segment *saved_map_line_of(const struct recovery *recovery, const struct segment *segment);

/* Enters every segment in its list. Returns false if one is lost that may hold releases. */
bool segment_headers_load(struct recovery *recovery);

/* Returns false if their list is damaged. */
bool deferred_apply(struct recovery *recovery);
