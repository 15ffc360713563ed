/* What the two ways of driving a file have in common. */
#pragma once

#include "disker/device.h"

struct file_device {
    struct device device;
    int file;
    bool can_try_cache;
};

/* Fills in the blocking calls. */
void file_device_init(struct file_device *device, int file, const char *kind);

/* Blocks until the operation is done, and returns its error. Safe in any thread. */
int file_device_transfer(int file, struct device_operation *operation);

/* NULL if io_uring is not to be had. */
struct device *uring_device_open(int file);
struct device *thread_device_open(int file);
