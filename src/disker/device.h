/* The storage under a volume. Operations run in the background, so that a slow disk never stops the disker from
 * answering what it can; one that is under way may finish in any order with the others. */
#pragma once

#include "store/disk_settings.h"

#include <errno.h>
#include <sys/queue.h>

enum device_action {
    DEVICE_READ,
    DEVICE_WRITE,
    DEVICE_SYNC, /* makes durable the writes that have finished */
};

/* It and its data belong to the device until on_done is called. A transfer is whole or it fails. */
struct device_operation {
    enum device_action action;
    uint64_t offset;
    char *data;
    size_t length;
    void (*on_done)(struct device_operation *operation);
    int error; /* an errno, or 0 */

    size_t transferred;
    unsigned retries;
    int64_t submitted_ms;
    TAILQ_ENTRY(device_operation) link;
};

/* Such an error says nothing about the data, or about the device. */
static inline bool device_error_is_passing(int error)
{
    return error == EAGAIN || error == EINTR;
}

TAILQ_HEAD(device_operations, device_operation);

/* How far behind a device is. */
struct device_backlog {
    int64_t stalled_ms;       /* how long the oldest operation has been under way */
    int64_t expected_wait_ms; /* for a read that is submitted now */
    int poll_in_ms;           /* when poll() has something to start that it now holds back; -1 if never */
    bool is_too_long;         /* for the configured swap-timeout */
};

struct device {
    const char *kind;
    int ready_descriptor; /* readable when poll() has something to finish */

    void (*submit)(struct device *device, struct device_operation *operation);
    /* Starts what was submitted, and calls on_done for what has finished. Returns whether anything had. */
    bool (*poll)(struct device *device);
    /* Nothing may be under way. Leaves the file open. */
    void (*close)(struct device *device);

    /* The rest may be NULL. */

    /* Does a read at once, without on_done, if that needs no waiting for the disk. */
    bool (*read_cached)(struct device *device, const struct device_operation *read);
    struct device_backlog (*backlog)(const struct device *device);
    /* Whether the storage has become shorter than this. */
    bool (*is_shorter_than)(const struct device *device, uint64_t bytes);
};

/* One file, which may be open a second time so that only reads use the page cache. */
struct device_files {
    int writing, reading;
};

/* Uses io_uring, or threads with pread() and pwrite() where the kernel refuses it. */
struct device *device_open_file(struct device_files files, const struct disk_settings *settings);

/* These take over inner. The first bounds the queue depth and the rate, and orders the reads that have to queue.
 * The second lets reads of any alignment into any memory pass through O_DIRECT. */
struct device *paced_device_open(struct device *inner, const struct disk_settings *settings);
struct device *direct_device_open(struct device *inner);

/* Finishes something, or returns after a short while. For callers that have nothing else to do. */
void device_wait(struct device *device);

/* For such callers too: these return once the operation has finished, and say whether it worked. */
bool device_do(struct device *device, struct device_operation operation);
bool device_sync(struct device *device);
