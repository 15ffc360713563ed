/* Drives a volume as a disker would, one request at a time, with contents that follow from an item's name. */
#pragma once

#include "disker/store_file.h"
#include "disker/volume.h"
#include "unit.h"

struct rig {
    struct disk_settings settings;
    char folder[64];
    struct store_file file;
    struct device *device;
    struct slot_map map;
    struct pin_row *pins;
    struct volume *volume;
    bool uses_threads, ignores_saved_map;
};

struct store_key rig_key(uint64_t number);
struct store_item rig_head(uint64_t number, uint64_t version, uint32_t body_bytes);
struct store_item rig_slice(const struct store_item *head, uint32_t number);

/* The record lasts until the next call. */
struct store_record rig_record(const struct store_item *item);
bool rig_record_is_right(const struct store_record *record);

/* Makes a folder and the shared memory; settings.bytes must be set. */
void rig_create(struct rig *rig);
void rig_destroy(struct rig *rig);

/* Both open the file and the volume, and the second loads it. They return whether that worked. */
bool rig_open(struct rig *rig);
bool rig_start(struct rig *rig);
void rig_stop(struct rig *rig);
/* Ends the volume without winding it down. With power_cut, the shared memory is lost too. */
void rig_abandon(struct rig *rig, bool power_cut);

void rig_step(struct rig *rig);
void rig_sync(struct rig *rig);
enum volume_outcome rig_write(struct rig *rig, struct store_item item);

/* Returns whether the item was found; if so, checks its bytes and describes it in *found, which may be NULL. */
bool rig_read(struct rig *rig, struct store_item wanted, struct store_item *found);

/* For entries of version 1 whose body is inline. The second returns how many are found. */
void rig_store_range(struct rig *rig, uint64_t first, uint64_t count, uint32_t body_bytes);
uint64_t rig_count_range(struct rig *rig, uint64_t first, uint64_t count);
