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
    struct device_files files;
    bool can_try_cache;
};

static inline int device_file_for(struct device_files files, const struct device_operation *operation)
{
    return operation->action == DEVICE_READ ? files.reading : files.writing;
}

/* Fills in the calls that do not depend on the way. */
void file_device_init(struct file_device *device, struct device_files files, const char *kind);

/* Blocks until the operation is done, and returns its error. Safe in any thread. */
int file_device_transfer(struct device_files files, struct device_operation *operation);

/* NULL if io_uring is not to be had. */
struct device *uring_device_open(struct device_files files, unsigned reads_max);
struct device *thread_device_open(struct device_files files, unsigned reads_max);
