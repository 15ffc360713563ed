/* Keeps a few segments free, ahead of need. It takes the oldest segment of a log, carries forward the releases that
 * still matter, copies the items that have earned it to main, and drops the rest.
 *
 * A segment is reused only after two barriers: one makes the copies durable, the next its header that says "free".
 * So after any crash a segment on disk is either all there or gone, and a release can be dropped once its head is. */
#include "disker/volume_state.h"

#include "base/diag.h"
#include "base/heap.h"

#define WINDOW_BYTES (1 * MIB)

static uint64_t credit_limit(const struct volume *volume)
{
    return volume->geometry.file_bytes / 4;
}

void reclaim_note_admission(struct volume *volume, uint32_t record_bytes)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    reclaimer->debt_bytes -= MIN(reclaimer->debt_bytes, record_bytes);
    reclaimer->rounds_without_admission = 0;
}

static void on_read(struct device_operation *operation)
{
    CONTAINER_OF(operation, struct reclaimer, read)->reading = false;
}

static void close_window(struct reclaimer *reclaimer)
{
    free(reclaimer->read.data);
    reclaimer->read = (struct device_operation){ 0 };
}

static void open_window(struct volume *volume, uint64_t offset, size_t length)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    close_window(reclaimer);
    reclaimer->read =
        (struct device_operation){ DEVICE_READ, offset, heap_aligned(BLOCK_BYTES, length), length, on_read };
    reclaimer->reading = true;
    volume->device->submit(volume->device, &reclaimer->read);
}

static void read_tail(struct volume *volume, size_t length)
{
    open_window(volume, segment_offset(volume, volume->reclaimer.victim) + volume->geometry.segment_bytes - length,
                length);
}

/* Each step returns whether to go on at once. */

static bool step_choose(struct volume *volume)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    const struct slot_map *map = volume->map;
    bool needs_room = volume->free_count + volume->retiring_count < segments_spare(volume) ||
                      map->count > map->capacity - map->capacity / 64;
    if (volume->winding_down && volume->releases.count == 0)
        return false;
    /* Survivors need a free segment, so wait for one if one is coming. */
    if (!needs_room || (volume->free_count == 0 && volume->retiring_count > 0))
        return false;

    struct census census = segments_census(volume);
    enum segment_log log = eviction_log_to_reclaim(&census);
    struct segment *victim = TAILQ_FIRST(&volume->logs[log]);
    if (!victim || victim->state == SEGMENT_OPEN)
        victim = TAILQ_FIRST(&volume->logs[!log]);
    if (!victim || victim->state == SEGMENT_OPEN || victim->writes_under_way)
        return false;
    reclaimer->victim = victim;
    reclaimer->has_appended = false;
    reclaimer->rounds_without_admission++;
    reclaimer->step = RECLAIM_READ_LISTING;
    read_tail(volume, LISTING_FIRST_READ_BYTES);
    return true;
}

static bool step_read_listing(struct volume *volume)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    const struct device_operation *read = &reclaimer->read;
    if (read->error) {
        diag_error("cannot read a directory in %s: %s", volume->name, strerror(read->error));
        volume->must_be_emptied = true; /* the segment may hold releases */
        return false;
    }
    size_t needed =
        listing_read(&reclaimer->listing, volume, reclaimer->victim, (struct span){ read->data, read->length });
    if (needed) {
        read_tail(volume, needed);
        return true;
    }
    close_window(reclaimer);
    reclaimer->next_line = 0;
    reclaimer->step = RECLAIM_CARRY_RELEASES;
    return true;
}

static bool head_may_remain(const struct volume *volume, const struct listed *release)
{
    const struct segment *segment = segment_of_slot(volume, release->slot);
    return segment != volume->reclaimer.victim && segment->state != SEGMENT_FREE &&
           segment->header.sequence == release->version;
}

static bool step_carry_releases(struct volume *volume)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    for (; reclaimer->next_line < reclaimer->listing.count; reclaimer->next_line++) {
        const struct listed *line = &reclaimer->listing.lines[reclaimer->next_line];
        if (line->kind != LISTED_RELEASE || !head_may_remain(volume, line))
            continue;
        enum segment_log log = LOG_MAIN;
        enum append_room room = append_make_room(volume, log, 0, true);
        if (room == APPEND_NEEDS_SEGMENT)
            room = append_make_room(volume, log = LOG_PROBATION, 0, true);
        if (room != APPEND_READY) {
            volume->must_be_emptied |= room == APPEND_NEEDS_SEGMENT && volume->retiring_count == 0;
            return false;
        }
        append_release(volume, log, line);
        reclaimer->has_appended = true;
    }
    reclaimer->next_line = 0;
    reclaimer->step = RECLAIM_COPY_SURVIVORS;
    return true;
}

static bool is_current(const struct volume *volume, const struct listed *line, struct place *place)
{
    struct store_item item = listed_item(line);
    return line->kind == LISTED_ITEM && slot_map_get(volume->map, store_item_id(&item), place) &&
           place->slot == line->slot;
}

static bool has_its_head(const struct volume *volume, const struct listed *slice)
{
    struct store_item head = store_head_named(slice->key);
    struct place place;
    return slot_map_get(volume->map, store_item_id(&head), &place) && place.version_tag == (uint16_t)slice->version;
}

static bool survives(struct volume *volume, const struct listed *line, const struct place *place)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    /* If whole turns of the store have freed nothing, everything claims to be needed, and something must go. */
    if (reclaimer->rounds_without_admission > (WEIGHT_MAX + 2) * volume->geometry.segment_count)
        return false;
    if (place->has_newer_slices || pin_snapshot_has(&reclaimer->pins, line->version))
        return true;
    return place->weight > 0 && reclaimer->debt_bytes + line->record_bytes <= credit_limit(volume) &&
           (line->slice == STORE_HEAD || has_its_head(volume, line));
}

static void drop(struct volume *volume, const struct listed *line)
{
    const struct segment_header *victim = &volume->reclaimer.victim->header;
    struct store_item item = listed_item(line);
    slot_map_remove(volume->map, store_item_id(&item));
    if (victim->log == LOG_PROBATION)
        ghost_remember(&volume->ghost, store_item_history_id(&item), victim->sequence);
}

/* Reads from the line's record to the last one within reach that looks like surviving too. */
static void read_survivors(struct volume *volume, uint64_t offset)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    uint64_t end = offset + reclaimer->listing.lines[reclaimer->next_line].record_bytes;
    for (size_t i = reclaimer->next_line + 1; i < reclaimer->listing.count; i++) {
        const struct listed *line = &reclaimer->listing.lines[i];
        uint64_t line_end = geometry_slot_offset(&volume->geometry, line->slot) + line->record_bytes;
        struct place place;
        if (line->kind == LISTED_ITEM && line_end > offset + WINDOW_BYTES)
            break;
        if (is_current(volume, line, &place) && survives(volume, line, &place))
            end = MAX(end, line_end);
    }
    open_window(volume, offset, end - offset);
}

/* Returns false if it has to wait. */
static bool copy_forward(struct volume *volume, const struct listed *line, const struct place *old)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    const struct device_operation *window = &reclaimer->read;
    uint64_t offset = geometry_slot_offset(&volume->geometry, line->slot);
    if (offset < window->offset || offset + line->record_bytes > window->offset + window->length) {
        read_survivors(volume, offset);
        return false;
    }
    struct span bytes = { window->data + (offset - window->offset), line->record_bytes };
    struct store_item wanted = listed_item(line);
    struct store_record record;
    if (window->error || !volume_check_record(bytes, site_of_slot(volume, line->slot), &wanted, &record)) {
        volume_warn_of_damage(volume, line->slot, window->error);
        drop(volume, line);
        return true;
    }
    enum append_room room = append_make_room(volume, LOG_MAIN, format_record_bytes(&record.item), true);
    if (room == APPEND_NEEDS_SEGMENT)
        drop(volume, line);
    if (room != APPEND_READY)
        return room == APPEND_NEEDS_SEGMENT;

    struct place place = append_item(volume, LOG_MAIN, &record);
    place.weight = eviction_weight_after_move(reclaimer->victim->header.log, old->weight);
    volume_map_item(volume, &record.item, place);
    reclaimer->debt_bytes = MIN(reclaimer->debt_bytes + line->record_bytes, credit_limit(volume));
    reclaimer->has_appended = true;
    return true;
}

static void erase(struct volume *volume, struct segment *segment)
{
    append_erase(volume, segment);
    segment->state = SEGMENT_ERASING;
    segment->barrier = append_barrier(volume);
}

static void retire_victim(struct volume *volume)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    struct segment *victim = reclaimer->victim;
    if (reclaimer->listing.scanned_end) /* a scan misses what is damaged */
        slot_map_remove_slots(volume->map, geometry_first_slot(&volume->geometry, segment_number(volume, victim)),
                              geometry_slots_per_segment(&volume->geometry));
    segments_move(volume, victim, SEGMENT_EMPTIED);
    if (reclaimer->has_appended)
        victim->barrier = append_barrier(volume);
    else
        erase(volume, victim);
    reclaim_close(volume);
}

static bool step_copy_survivors(struct volume *volume)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    pin_snapshot_reset(&reclaimer->pins);
    for (; reclaimer->next_line < reclaimer->listing.count; reclaimer->next_line++) {
        const struct listed *line = &reclaimer->listing.lines[reclaimer->next_line];
        struct place place;
        if (!is_current(volume, line, &place))
            continue;
        if (!survives(volume, line, &place))
            drop(volume, line);
        else if (!copy_forward(volume, line, &place))
            return false;
    }
    retire_victim(volume);
    return true;
}

static void advance_retiring(struct volume *volume)
{
    for (struct segment *segment = TAILQ_FIRST(&volume->retiring), *next; segment; segment = next) {
        next = TAILQ_NEXT(segment, link);
        if (segment->barrier > volume->appender.barriers_passed)
            continue;
        if (segment->state == SEGMENT_EMPTIED)
            erase(volume, segment);
        else
            segments_move(volume, segment, SEGMENT_FREE);
    }
}

void reclaim_advance(struct volume *volume)
{
    static bool (*const steps[])(struct volume *) = {
        [RECLAIM_CHOOSE] = step_choose,
        [RECLAIM_READ_LISTING] = step_read_listing,
        [RECLAIM_CARRY_RELEASES] = step_carry_releases,
        [RECLAIM_COPY_SURVIVORS] = step_copy_survivors,
    };
    advance_retiring(volume);
    while (!volume->reclaimer.reading && !volume->must_be_emptied && steps[volume->reclaimer.step](volume))
        continue;
}

void reclaim_close(struct volume *volume)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    close_window(reclaimer);
    listing_free(&reclaimer->listing);
    pin_snapshot_reset(&reclaimer->pins);
    reclaimer->victim = NULL;
    reclaimer->step = RECLAIM_CHOOSE;
}
