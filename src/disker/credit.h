/* Bounds what a volume writes besides the items that it admits. Every copy that reclaiming makes is paid for here, and
 * only admissions earn. So copies stay under one byte for each byte admitted, after a first allowance, whatever is hit
 * or pinned. */
#pragma once

#include "base/common.h"

/* Why an item should outlast its segment. Each may spend what the ones before it may, and more. */
enum copy_priority {
    PRIORITY_NONE,
    PRIORITY_POPULAR,
    PRIORITY_IN_USE,
    PRIORITY_HEAD_IN_USE, /* it is small, and all its slices would be lost with it */
};

/* What is in use falls back on the reserve. That is repaid apart, so it cannot leave popular items with nothing. */
struct credit {
    int64_t common_bytes, reserve_bytes;
    uint64_t store_bytes;
};

struct credit credit_for_store(uint64_t store_bytes);

/* The sizes are those on disk, padding included. */
void credit_earn(struct credit *credit, uint64_t admitted_bytes);
bool credit_covers(const struct credit *credit, enum copy_priority priority, uint64_t bytes);
void credit_spend(struct credit *credit, uint64_t bytes);
