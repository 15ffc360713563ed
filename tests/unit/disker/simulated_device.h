/* A device in memory with a volatile cache, which finishes operations in any order and fails as told. */
#pragma once

#include "disker/device.h"

struct unsynced_write {
    uint64_t offset;
    size_t length;
    char *data;
};

struct pending_operation {
    struct device_operation *operation;
    uint64_t writes_before; /* that had finished when it was submitted */
};

struct device_faults {
    unsigned read_errors, write_errors, sync_errors; /* in 1000 */
    bool is_full;                                    /* only the file header can be written */
    uint64_t bad_block;                              /* unreadable until it is written; its offset, or 0 */
};

struct simulated_device {
    struct device device;
    uint64_t *random;
    size_t bytes;
    char *cached, *durable;
    struct device_faults faults;
    struct pending_operation *pending;
    size_t pending_count;
    struct unsynced_write *unsynced;
    size_t unsynced_count;
    uint64_t writes_finished;
};

void simulated_device_open(struct simulated_device *self, size_t bytes, uint64_t *random);
void simulated_device_close(struct simulated_device *self);

/* Forgets the operations under way; some of the writes among them have happened. */
void simulated_device_kill(struct simulated_device *self);

/* As a kill; then each write that was not synced is kept, dropped or torn, in any order. */
void simulated_device_cut_power(struct simulated_device *self);

void simulated_device_put(struct simulated_device *self, uint64_t offset, const char *data, size_t length);
void simulated_device_flip_bit(struct simulated_device *self, uint64_t offset);
