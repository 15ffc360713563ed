/* A store, loaded as a start would load it, but for reading only. */
#pragma once

#include "disker/store_file.h"
#include "disker/volume.h"
#include "progress.h"

struct offline_store {
    struct store_file file;
    bool is_in_use;
    bool is_usable; /* false if the next start will empty it */
    struct device *device;
    struct slot_map map;
    struct volume *volume;
    struct progress_bar progress;
};

/* Reports why if it returns false. */
bool offline_store_open(struct offline_store *store, const char *path);
void offline_store_close(struct offline_store *store);

/* record is NULL if the one at offset is damaged. */
typedef void record_visitor(void *context, uint64_t offset, const struct store_record *record);

/* Reads every item, or every head, in the order in which they lie on the device. */
void offline_store_visit(struct offline_store *store, bool heads_only, record_visitor *visit, void *context);
