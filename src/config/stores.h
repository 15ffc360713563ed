/* The disk stores. */
#pragma once

#include "base/common.h"

enum {
    CACHE_DIRS_MAX = 64
};

enum cache_dir_io {
    CACHE_DIR_DIRECT_WRITES,
    CACHE_DIR_BUFFERED,
    CACHE_DIR_DIRECT,
};

/* An option that is 0 was not given, and is left to the store. */
struct cache_dir {
    const char *folder; /* or a block device */
    bool is_device;     /* as of loading */
    uint64_t bytes;
    uint64_t min_object_bytes, max_object_bytes; /* inclusive; without max-size= the limit is UINT64_MAX */
    uint64_t slot_bytes;                         /* a power of two from 512 to 128 KiB */
    uint64_t write_bytes;                        /* a power of two from 4 KiB to 64 MiB */
    uint64_t queue_depth;
    uint64_t tier;          /* lower is faster; 0 is a tier like any other */
    uint64_t max_swap_rate; /* device operations a second */
    uint64_t swap_timeout_ms;
    enum cache_dir_io io;
    bool no_store; /* serves what it has, and takes nothing new */
};
