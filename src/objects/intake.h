/* Bounds what unfinished PUTs hold: I/O pages in their worker, and slices that the disks may not evict. Past that
 * they would wait for each other, and the disks would do little but copy their slices forward. */
#pragma once

#include "config/config.h"

/* One PUT's part. Zeroed, it has none. */
struct intake {
    bool has_begun;
    uint64_t bytes;
};

/* In the master. */
void intake_prepare(const struct config *config);
void intake_forget_worker(unsigned number);

/* These return false if there is no room. */
bool intake_begin(struct intake *intake);
bool intake_add(struct intake *intake, uint64_t bytes);

void intake_end(struct intake *intake);
