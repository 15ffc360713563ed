/* How the tiers stand, for a status page. Any process may ask. */
#pragma once

#include "store/store.h"

enum disk_health {
    DISK_HEALTHY,
    DISK_LOADING,
    DISK_FAILING, /* it refuses writes */
    DISK_OFFLINE, /* it cannot be opened, or waits to be emptied */
};

struct disk_statistics {
    enum disk_health health;
    uint64_t bytes, used_bytes, items, items_max;
    uint64_t queued_requests, expected_wait_ms;
    uint64_t reads, writes, errors, admitted_bytes, written_bytes, restarts;
};

struct memory_statistics {
    uint64_t bytes, used_bytes;
};

struct disk_statistics store_disk_statistics(const struct store *store, unsigned disk);
struct memory_statistics store_memory_statistics(const struct store *store);

/* One lower-case word. */
const char *disk_health_name(enum disk_health health);
