/* What a worker and a disker say to each other, and the shared state of a cache_dir.
 *
 * Every request carries a stamp (entry_locks.h), and the disker takes requests from all workers in stamp order.
 * So a read sees each change that was sent before it, by whichever worker, and nobody needs to wait for a disker
 * to know that a change is in force. */
#pragma once

#include "ipc/doorbell.h"
#include "ipc/queue.h"
#include "store/eviction.h"
#include "store/item.h"

/* An I/O page holds one record as it lies on disk. */
#define IO_PAGE_BYTES (STORE_PAYLOAD_BYTES_MAX + 4 * KIB)

enum {
    IO_PAGES_PER_WORKER = 4096,
    DISK_REQUESTS_MAX = 2048,    /* unanswered, from one worker to one disker */
    DISK_OVERFLOW_MAX = 1 << 20, /* further releases; their memory is touched only if they are needed */
};

#define DISK_WALK_END UINT64_MAX

enum disk_operation {
    DISK_READ,    /* the item, into data_page */
    DISK_WRITE,   /* the item, from metadata_page and data_page */
    DISK_RELEASE, /* the head of the item's key; if the item has a version, only that one */
    DISK_PURGE,   /* likewise, answered once the release is on disk */
    DISK_WALK,    /* the first head from cursor on, into data_page */
};

struct disk_request {
    uint64_t stamp;
    uint32_t operation;
    uint32_t call;                     /* the worker's own reference */
    uint32_t metadata_page, data_page; /* the worker's; lent to the disker until the reply */
    uint64_t cursor;
    struct admission_hint hint; /* of a write */
    bool is_refresh;            /* of a head that is written: its body is that of the head which it replaces */
    struct store_item item;
};

enum disk_outcome {
    DISK_DONE,
    DISK_FAILED, /* not found, or not stored */
    DISK_LATE,   /* not read, since the device is too far behind */
    DISK_LOST,   /* a new disker's first word: no request before position will be answered */
};

struct disk_reply {
    uint64_t position; /* of the request in its queue */
    uint32_t call;
    uint8_t outcome;
    bool had_head : 1;       /* a write or release has removed one */
    bool was_hit : 1;        /* what was read had been hit before */
    uint16_t payload_offset; /* in the page that was read into */
    uint64_t cursor;         /* where a walk goes on; DISK_WALK_END after the last head */
    struct store_item item;
};

/* A release that found the request queue full. It is taken in stamp order like a request, but is not answered. */
struct disk_overflow {
    uint64_t stamp, version;
    struct store_key key;
};

struct disk_channel {
    struct queue request_queue, reply_queue, overflow_queue;
    /* How many requests the disker is done with. From it a new worker learns when its predecessor's pages are free. */
    alignas(CACHE_LINE_BYTES) _Atomic uint64_t answered;
    struct disk_request requests[DISK_REQUESTS_MAX];
    struct disk_reply replies[2 * DISK_REQUESTS_MAX];
    struct disk_overflow overflow[DISK_OVERFLOW_MAX];
};

/* Written by the disker. The counts go on over its restarts. */
struct disk_counters {
    _Atomic uint64_t used_bytes, items, expected_wait_ms;
    _Atomic uint64_t reads, writes, errors, admitted_bytes, written_bytes;
};

struct disk_status {
    struct doorbell doorbell;
    alignas(CACHE_LINE_BYTES) _Atomic int64_t loading_since_ms; /* 0 while a disker serves */
    atomic_bool map_is_whole;  /* it stays so when its disker dies, until the next one starts to load */
    atomic_bool run_has_ended; /* a disker has only to record the releases that are left */
    /* A release could not be sent or kept. The disk must be emptied before it is read again, and must not take the
     * writes that were sent before that release. */
    atomic_bool missed_release;
    _Atomic uint64_t missed_stamp;
    atomic_bool failing;           /* it refuses writes just now */
    _Atomic uint32_t deaths;       /* of its diskers; each may have lost what it had just taken */
    _Atomic uint64_t previous_run; /* 0 until a disker has opened it; see disker/tier_runs.h */
    alignas(CACHE_LINE_BYTES) struct disk_counters counters;
};
