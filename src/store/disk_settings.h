/* One cache_dir as it is configured. Zero means the default. */
#pragma once

#include "base/common.h"

struct disk_settings {
    const char *path; /* of a folder, or of a block device; must outlive the store */
    uint64_t bytes;
    uint64_t object_bytes_min, object_bytes_max;
    unsigned tier; /* lower is faster */
    uint32_t slot_bytes, write_bytes, queue_depth;
    bool direct_reads, direct_writes; /* past the page cache; direct reads need direct writes */
    uint32_t max_swap_rate;           /* reads and writes a second */
    uint32_t swap_timeout_ms;         /* the longest expected wait at which the disk is still used */
    uint64_t average_object_bytes;
    bool read_only; /* nothing new is stored; releases are still recorded */
};
