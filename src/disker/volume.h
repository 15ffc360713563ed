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
    uint32_t write_bytes; /* 0 for the default */
    bool offline;         /* never writes: it can be loaded and read, and must not be advanced */
    bool ignore_saved_map;
    uint64_t written_end; /* the device has only zeroes from here on; 0 if that is not known */
};

struct volume;

struct volume *volume_open(const struct volume_settings *settings);

/* Drops what is not yet written; nothing may be under way on the device. */
void volume_close(struct volume *volume);

/* Rebuilds the map from the device, and returns when it has. meanwhile is called every so often, also while the device
 * hangs; it may call volume_release(), volume_supersede(), volume_barrier(), volume_statistics() and the next.
 * Returns false if what was released cannot be known. The volume must then be emptied; writes may still be under way.
 */
bool volume_load(struct volume *volume, void (*meanwhile)(void *context), void *context);

/* For a run that ends before the volume is loaded. Records the releases that are not durable, this disker's and its
 * predecessors', for the next load to make. Returns when it has, or false. The volume must not be used further. */
bool volume_defer_releases(struct volume *volume);

/* Does what is due: flushing, syncing, reclaiming and saving the map. Call after anything else was called or has
 * finished. Returns in how many milliseconds it must be called again, or -1. */
int volume_advance(struct volume *volume);

/* Starts making everything durable and saving the map, and stops reclaiming. Advance until it is idle; a device that
 * fails or hangs is not waited for, and releases that it has not taken stay in the map's ring. */
void volume_wind_down(struct volume *volume);
bool volume_is_idle(const struct volume *volume);

/* True if what has been released can no longer be known. */
bool volume_must_be_emptied(const struct volume *volume);

struct volume_read {
    struct store_item wanted;
    char *page; /* of IO_PAGE_BYTES */
    /* May be called before volume_read() returns. record is checked and lies in the page; NULL if there is none. */
    void (*on_done)(struct volume_read *read, const struct store_record *record);

    struct volume *volume;
    uint64_t id;
    bool is_by_id;
    bool missed_for_delay; /* there is no record because the device hangs or is too far behind */
    struct record_site site;
    struct device_operation operation;
};

void volume_read(struct volume *volume, struct volume_read *read);

/* Reads whichever item the map knows by id, and does not count that as a hit. wanted is not used. */
void volume_read_by_id(struct volume *volume, uint64_t id, struct volume_read *read);

/* A step of a walk over all heads, in no order: starts to read the next one and returns true, or returns false at the
 * end. *cursor starts at 0, and several reads may share it. A head that is there throughout is met exactly once. */
bool volume_read_next_head(struct volume *volume, uint64_t *cursor, struct volume_read *read);

enum volume_outcome {
    VOLUME_STORED, /* and readable at once; durable within a second */
    VOLUME_LATER,  /* the disk or the reclaiming is behind */
    VOLUME_REFUSED,
};

/* Slices may come before or after their head, in any order, and more than once. A head supersedes the one before it,
 * whatever the outcome. */
enum volume_outcome volume_write(struct volume *volume, const struct store_record *record, struct admission_hint hint);

/* Releases the head that this one is going to replace; for a write that has to queue. If the body rode in the old head,
 * and the new one is a refresh without data, the old record stays as slice 0: a refresh writes no body. */
void volume_supersede(struct volume *volume, const struct store_item *head, bool is_refresh);

/* Removes the head of key; its slices become garbage. From the return on, this holds even if the process is killed. */
void volume_release(struct volume *volume, const struct store_key *key);

/* A barrier is passed once no release made before it can be undone by a power cut. Unless the device is failing,
 * all that was stored before it is then durable too. Barriers pass in order. */
uint64_t volume_barrier(struct volume *volume);
bool volume_has_passed(const struct volume *volume, uint64_t barrier);

/* The counts are since the volume was opened. */
struct volume_statistics {
    uint64_t bytes_used, bytes_capacity;
    uint64_t items;
    uint64_t bytes_admitted, bytes_written;
    uint64_t items_evicted, io_errors, damaged_records;
    uint32_t expected_wait_ms; /* for a read that has to go to the device now */
    bool healthy;              /* false while writes fail or the device hangs */
    bool loaded_from_saved_map;
};

struct volume_statistics volume_statistics(const struct volume *volume);
