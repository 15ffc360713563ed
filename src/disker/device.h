/* The storage under a volume. Operations run in the background, so that a slow disk never stops the disker from
 * answering what it can; one that is under way may finish in any order with the others. */
#pragma once

#include "base/common.h"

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
    TAILQ_ENTRY(device_operation) link;
};

TAILQ_HEAD(device_operations, device_operation);

struct device {
    const char *kind;
    int ready_descriptor; /* readable when poll() has something to finish */

    void (*submit)(struct device *device, struct device_operation *operation);
    /* Starts what was submitted, and calls on_done for what has finished. Returns whether anything had. */
    bool (*poll)(struct device *device);
    /* Does the operation at once, without on_done, and returns its error. With only_if_cached, a read that would have
     * to wait for the disk fails instead. */
    int (*run)(struct device *device, struct device_operation *operation, bool only_if_cached);
    /* Says that these bytes will soon be read. */
    void (*expect)(struct device *device, uint64_t offset, size_t length);
    /* Nothing may be under way. Leaves the file open. */
    void (*close)(struct device *device);
};

/* Uses io_uring, or threads with pread() and pwrite() where the kernel refuses it. */
struct device *device_open_file(int file);
