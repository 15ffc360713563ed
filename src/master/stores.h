/* Turns the configuration's cache_dir lines into stores, and watches that they answer. */
#pragma once

#include "config/config.h"
#include "store/store.h"

/* Creates the files that are missing and checks the others. Reports why if it returns false.
 * A faster tier that cannot be opened is only a warning. */
bool stores_prepare(const struct config *config);

/* The shared memory. config must outlive it. */
struct store *stores_create(const struct config *config);

struct disk_progress {
    uint64_t operations;
    int64_t stalled_since_ms; /* 0 unless the last check found it stalled */
};

/* A disker reports a device that hangs, but not that it is stuck itself. This does, and marks the store as failing
 * until the disker runs again. disks has one for each, zeroed at first. */
void stores_check(struct store *store, struct disk_progress *disks);
