/* Bounds what unfinished PUTs hold: I/O pages in their worker, and slices that the disks may not evict. Past that
 * they would wait for each other, and the disks would do little but copy their slices forward. */
#pragma once

#include "config/config.h"

/* One PUT's part. Zeroed, it has none. */
struct put_quota {
    bool has_begun;
    uint64_t bytes;
};

/* In the master. */
void put_quota_prepare(const struct config *config);
void put_quota_forget_worker(unsigned number);

/* These return false if there is no room. */
bool put_quota_begin(struct put_quota *quota);
bool put_quota_add(struct put_quota *quota, uint64_t bytes);

void put_quota_end(struct put_quota *quota);
