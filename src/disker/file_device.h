/* What the two ways of driving a file have in common. */
#pragma once

#include "disker/device.h"

enum {
    QUEUE_DEPTH_DEFAULT = 64,
    QUEUE_DEPTH_MAX = 4096,
    WRITES_UNDER_WAY_MAX = 8, /* they have places of their own, so that they never hold up reads */
};

static inline unsigned device_queue_depth(const struct disk_settings *settings)
{
    return settings->queue_depth ? MIN(settings->queue_depth, QUEUE_DEPTH_MAX) : QUEUE_DEPTH_DEFAULT;
}

struct file_device {
    struct device device;
    int file;
    bool can_try_cache;
};

/* Fills in the calls that do not depend on the way. */
void file_device_init(struct file_device *device, int file, const char *kind);

/* Blocks until the operation is done, and returns its error. Safe in any thread. */
int file_device_transfer(int file, struct device_operation *operation);

/* NULL if io_uring is not to be had. */
struct device *uring_device_open(int file, unsigned reads_max);
struct device *thread_device_open(int file, unsigned reads_max);
