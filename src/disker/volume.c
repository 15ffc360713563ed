#include "disker/volume_state.h"

#include "base/diag.h"
#include "base/heap.h"

#include <inttypes.h>

/* Releases that wait for room in the log, or for the end of the load. */
#define WAITING_RELEASES_MAX (4 * MIB)

struct volume *volume_open(const struct volume_settings *settings)
{
    struct volume *volume = heap_allocate(sizeof(*volume));
    *volume = (struct volume){
        .name = settings->name,
        .device = settings->device,
        .geometry = settings->header.geometry,
        .store_id = settings->header.store_id,
        .map = settings->map,
        .segments = heap_zeroed(settings->header.geometry.segment_count, sizeof(struct segment)),
        .reclaimer.pins = { .rows = settings->pins, .row_count = settings->pin_row_count },
    };
    ghost_create(&volume->ghost, volume->map->capacity, volume->geometry.segment_count);
    for (enum segment_log log = 0; log < LOG_COUNT; log++)
        TAILQ_INIT(&volume->logs[log]);
    TAILQ_INIT(&volume->free);
    TAILQ_INIT(&volume->retiring);
    append_open(volume);
    return volume;
}

void volume_close(struct volume *volume)
{
    reclaim_close(volume);
    append_close(volume);
    ghost_destroy(&volume->ghost);
    listing_free(&volume->releases);
    free(volume->segments);
    free(volume);
}

static void keep_release(struct volume *volume, struct listing *waiting, const struct listed *release)
{
    if (waiting->count < WAITING_RELEASES_MAX)
        listing_add(waiting, release);
    else
        volume->must_be_emptied = true;
}

void volume_note_release(struct volume *volume, const struct store_key *key, uint32_t slot)
{
    keep_release(volume, &volume->releases,
                 &(struct listed){ .kind = LISTED_RELEASE,
                                   .key = *key,
                                   .version = segment_of_slot(volume, slot)->header.sequence,
                                   .slot = slot,
                                   .slice = STORE_HEAD });
}

static void append_waiting_releases(struct volume *volume)
{
    struct listing *waiting = &volume->releases;
    while (waiting->count && append_make_room(volume, LOG_PROBATION, 0, false) == APPEND_READY)
        append_release(volume, LOG_PROBATION, &waiting->lines[--waiting->count]);
}

void volume_release(struct volume *volume, const struct store_key *key)
{
    if (!volume->loaded) {
        keep_release(volume, &volume->early_releases, &(struct listed){ .key = *key });
        return;
    }
    struct store_item head = store_head_named(*key);
    uint64_t id = store_item_id(&head);
    struct place place;
    if (!slot_map_get(volume->map, id, &place))
        return;
    slot_map_remove(volume->map, id);
    volume_note_release(volume, key, place.slot);
    append_waiting_releases(volume);
}

bool volume_map_item(struct volume *volume, const struct store_item *item, struct place place)
{
    place.version_tag = (uint16_t)item->version;
    if (!slot_map_set(volume->map, store_item_id(item), &place))
        return false;
    if (item->slice == STORE_HEAD)
        return true;
    struct store_item head = store_head_named(item->key);
    uint64_t head_id = store_item_id(&head);
    struct place head_place;
    if (slot_map_get(volume->map, head_id, &head_place) && head_place.version_tag == place.version_tag) {
        head_place.has_newer_slices = true;
        slot_map_set(volume->map, head_id, &head_place);
    }
    return true;
}

enum volume_outcome volume_write(struct volume *volume, const struct store_record *record)
{
    const struct store_item *item = &record->item;
    bool is_head = item->slice == STORE_HEAD;
    if (volume->appender.retry_at_ms) {
        if (is_head)
            volume_release(volume, &item->key);
        return VOLUME_REFUSED;
    }

    /* A new head takes the standing of the one that it replaces. */
    struct place old = { 0 };
    bool replaces = slot_map_get(volume->map, store_item_id(item), &old);
    struct census census = segments_census(volume);
    enum segment_log log = replaces ? segment_of_slot(volume, old.slot)->header.log
                                    : eviction_log_for_new(&volume->ghost, store_item_history_id(item), &census);
    uint32_t bytes = format_record_bytes(item);
    if (volume->map->count == volume->map->capacity || append_make_room(volume, log, bytes, false) != APPEND_READY)
        return VOLUME_LATER;
    if (replaces && is_head) {
        /* The release goes first, which is how a replay tells that it was not lost. It may use up the room. */
        volume_release(volume, &item->key);
        if (append_make_room(volume, log, bytes, false) != APPEND_READY)
            return VOLUME_LATER;
    }

    struct place place = append_item(volume, log, record);
    place.weight = old.weight;
    reclaim_note_admission(volume, bytes);
    if (volume_map_item(volume, item, place))
        return VOLUME_STORED;
    if (is_head)
        volume_note_release(volume, &item->key, place.slot);
    return VOLUME_REFUSED;
}

bool volume_check_record(struct span bytes, struct record_site site, const struct store_item *wanted,
                         struct store_record *record)
{
    struct record_header header;
    return format_decode_record_header(bytes, site, &header) && header.kind == RECORD_ITEM &&
           store_item_is(&header.item, wanted) && format_decode_payload(bytes, &header, record);
}

void volume_warn_of_damage(struct volume *volume, uint32_t slot, int error)
{
    if (diag_is_due(&volume->damage_warned_ms))
        diag_warning("the record at byte %" PRIu64 " of %s is dropped: %s",
                     geometry_slot_offset(&volume->geometry, slot), volume->name,
                     error ? strerror(error) : "it fails its checksum");
}

/* Returns false if the item has moved while it was read. */
static bool finish_read(struct volume_read *read)
{
    struct volume *volume = read->volume;
    struct span bytes = { read->page, read->operation.length };
    struct store_record record;
    if (!read->operation.error && volume_check_record(bytes, read->site, &read->wanted, &record)) {
        read->on_done(read, &record);
        return true;
    }
    uint64_t id = store_item_id(&read->wanted);
    struct place place;
    if (!slot_map_get(volume->map, id, &place) || place.slot != read->site.slot ||
        site_of_slot(volume, place.slot).nonce != read->site.nonce)
        return false;
    volume_warn_of_damage(volume, place.slot, read->operation.error);
    if (read->wanted.slice == STORE_HEAD)
        volume_release(volume, &read->wanted.key);
    else
        slot_map_remove(volume->map, id);
    read->on_done(read, NULL);
    return true;
}

static void on_read(struct device_operation *operation)
{
    struct volume_read *read = CONTAINER_OF(operation, struct volume_read, operation);
    read->volume->reads_under_way--;
    if (!finish_read(read))
        volume_read(read->volume, read);
}

void volume_read(struct volume *volume, struct volume_read *read)
{
    uint64_t id = store_item_id(&read->wanted);
    struct place place;
    if (!slot_map_get(volume->map, id, &place)) {
        read->on_done(read, NULL);
        return;
    }
    slot_map_note_hit(volume->map, id);
    struct device_operation *operation = &read->operation;
    read->volume = volume;
    read->site = site_of_slot(volume, place.slot);
    *operation = (struct device_operation){ DEVICE_READ, geometry_slot_offset(&volume->geometry, place.slot),
                                            read->page, (size_t)place.sectors * SECTOR_BYTES, on_read };
    if (append_read_back(volume, operation->offset, operation->data, operation->length) ||
        volume->device->run(volume->device, operation, true) == 0) {
        finish_read(read);
        return;
    }
    volume->reads_under_way++;
    volume->device->submit(volume->device, operation);
}

int volume_advance(struct volume *volume)
{
    reclaim_advance(volume);
    append_waiting_releases(volume);
    return append_advance(volume);
}

void volume_wind_down(struct volume *volume)
{
    volume->winding_down = true;
}

bool volume_is_idle(const struct volume *volume)
{
    return append_is_idle(volume) && volume->reads_under_way == 0 && !volume->reclaimer.reading;
}

bool volume_must_be_emptied(const struct volume *volume)
{
    return volume->must_be_emptied;
}
