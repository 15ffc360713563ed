/* One cache_dir as a store of items: a cyclic log on a device, and the slot map that says where each item is.
 * It knows nothing of workers or queues, and one thread drives it. */
#pragma once

#include "disker/device.h"
#include "store/format.h"
#include "store/pins.h"
#include "store/slot_map.h"

struct volume_settings {
    const char *name; /* for messages */
    struct device *device;
    struct file_header header;
    struct slot_map *map;
    const struct pin_row *pins;
    unsigned pin_row_count;
};

struct volume;

struct volume *volume_open(const struct volume_settings *settings);

/* Drops what is not yet written; nothing may be under way on the device. */
void volume_close(struct volume *volume);

/* Rebuilds the map from the device, and blocks until it has. meanwhile is called every so often; it may call
 * volume_release() and nothing else. Returns false if the device cannot be read well enough to know what was released.
 */
bool volume_load(struct volume *volume, void (*meanwhile)(void *context), void *context);

/* Does what is due: flushing, syncing and reclaiming. Call after anything else was called or has finished.
 * Returns in how many milliseconds it must be called again, or -1. */
int volume_advance(struct volume *volume);

/* Starts making everything durable, and stops reclaiming. Advance until it is idle. */
void volume_wind_down(struct volume *volume);
bool volume_is_idle(const struct volume *volume);

/* True if a release can no longer be kept on disk. The volume must then be emptied. */
bool volume_must_be_emptied(const struct volume *volume);

struct volume_read {
    struct store_item wanted;
    char *page; /* of IO_PAGE_BYTES */
    /* May be called before volume_read() returns. record is checked and lies in the page; NULL if there is none. */
    void (*on_done)(struct volume_read *read, const struct store_record *record);

    struct volume *volume;
    struct record_site site;
    struct device_operation operation;
};

void volume_read(struct volume *volume, struct volume_read *read);

enum volume_outcome {
    VOLUME_STORED, /* and readable at once; durable within a second */
    VOLUME_LATER,  /* the disk or the reclaiming is behind */
    VOLUME_REFUSED,
};

/* A head replaces the one before it, which is gone even if this one is refused. */
enum volume_outcome volume_write(struct volume *volume, const struct store_record *record);

/* Removes the head of key. Its slices become garbage. */
void volume_release(struct volume *volume, const struct store_key *key);
