/* Reads items, checks them, and drops those that are damaged. */
#include "disker/volume_state.h"

#include "base/diag.h"

#include <inttypes.h>

static void turn_into_first_slice(struct store_record *record)
{
    struct store_item slice = store_slice_named(&record->item, 0);
    slice.data_bytes = record->item.data_bytes;
    while (slice.slice_bytes < slice.data_bytes)
        slice.slice_bytes *= 2;
    *record = (struct store_record){ slice, record->data, record->data };
}

bool reads_check_record(struct span bytes, struct record_site site, uint64_t id, struct store_record *record)
{
    struct record_header header;
    if (!format_decode_record_header(bytes, site, &header) || header.kind != RECORD_ITEM ||
        !format_decode_payload(bytes, &header, record))
        return false;
    if (store_item_id(&record->item) == id)
        return true;
    if (record->item.slice != STORE_HEAD || record->item.data_bytes == 0)
        return false;
    turn_into_first_slice(record);
    return store_item_id(&record->item) == id;
}

void reads_note_damage(struct volume *volume, uint32_t slot, int error)
{
    volume->statistics.damaged_records++;
    if (!volume->offline && diag_is_due(&volume->damage_warned_ms))
        diag_warning("the record at byte %" PRIu64 " of %s is dropped: %s",
                     geometry_slot_offset(&volume->geometry, slot), volume->name,
                     error ? strerror(error) : "it fails its checksum");
}

/* Returns false if the item has moved while it was read. */
static bool finish_read(struct volume_read *read)
{
    struct volume *volume = read->volume;
    struct store_record record;
    int error = read->operation.error;
    if (!error &&
        reads_check_record((struct span){ read->page, read->operation.length }, read->site, read->id, &record)) {
        /* Another item may have the same id. */
        read->on_done(read, read->is_by_id || store_item_is(&record.item, &read->wanted) ? &record : NULL);
        return true;
    }
    if (device_error_is_passing(error) || error == ENOMEM) {
        read->missed_for_delay = true;
        read->on_done(read, NULL);
        return true;
    }
    if (error)
        volume_note_io_error(volume);
    struct place place;
    if (!slot_map_get(volume->map, read->id, &place) || place.slot != read->site.slot ||
        site_of_slot(volume, place.slot).nonce != read->site.nonce)
        return false;
    reads_note_damage(volume, place.slot, error);
    if (place.is_head)
        releases_remove_head(volume, read->id);
    else
        items_remove(volume, read->id, &place);
    read->on_done(read, NULL);
    return true;
}

static void on_read(struct device_operation *operation);

static void start_read(struct volume_read *read)
{
    struct volume *volume = read->volume;
    struct place place;
    read->missed_for_delay = false;
    if (!slot_map_get(volume->map, read->id, &place)) {
        read->on_done(read, NULL);
        return;
    }
    struct device *device = volume->device;
    struct device_operation *operation = &read->operation;
    read->site = site_of_slot(volume, place.slot);
    *operation = (struct device_operation){ DEVICE_READ, geometry_slot_offset(&volume->geometry, place.slot),
                                            read->page, (size_t)place.sectors * SECTOR_BYTES, on_read };
    if ((segment_of_slot(volume, place.slot)->buffers && writes_read_back(volume, operation)) ||
        (!volume->hangs && device->read_cached && device->read_cached(device, operation))) {
        finish_read(read);
        return;
    }
    volume_watch_device(volume);
    if (volume->hangs || (volume->is_too_slow && !read->is_by_id)) {
        read->missed_for_delay = true;
        read->on_done(read, NULL);
        return;
    }
    volume->reads_under_way++;
    device->submit(device, operation);
}

static void on_read(struct device_operation *operation)
{
    struct volume_read *read = CONTAINER_OF(operation, struct volume_read, operation);
    read->volume->reads_under_way--;
    if (!finish_read(read))
        start_read(read);
}

void volume_read(struct volume *volume, struct volume_read *read)
{
    read->volume = volume;
    read->id = store_item_id(&read->wanted);
    read->is_by_id = false;
    slot_map_note_hit(volume->map, read->id);
    start_read(read);
}

void volume_read_by_id(struct volume *volume, uint64_t id, struct volume_read *read)
{
    read->volume = volume;
    read->id = id;
    read->is_by_id = true;
    start_read(read);
}

bool volume_read_next_head(struct volume *volume, uint64_t *cursor, struct volume_read *read)
{
    struct place place;
    for (uint64_t id; slot_map_next(volume->map, cursor, UINT64_MAX, &id, &place);) {
        if (place.is_head) {
            volume_read_by_id(volume, id, read);
            return true;
        }
    }
    return false;
}
