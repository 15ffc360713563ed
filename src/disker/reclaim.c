/* Keeps a few segments free, ahead of need. It takes the oldest segment of a log, carries forward the releases that
 * still matter, copies the items that have earned it to main, and drops the rest.
 *
 * A segment is reused only after two barriers: one makes the copies durable, the next its header that says "free".
 * So after any crash a segment on disk is either all there or gone, and a release can be dropped once its head is. */
#include "disker/volume_state.h"

#include <errno.h>

#define WINDOW_BYTES (1 * MIB)

static uint64_t bytes_on_disk(const struct volume *volume, uint32_t record_bytes)
{
    return round_up(record_bytes, volume->geometry.slot_bytes);
}

void reclaim_note_admission(struct volume *volume, uint32_t record_bytes)
{
    credit_earn(&volume->reclaimer.credit, bytes_on_disk(volume, record_bytes));
}

/* Each step returns whether to go on at once. */

static bool step_choose(struct volume *volume)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    const struct slot_map *map = volume->map;
    bool needs_room = volume->free_count + volume->retiring_count < segments_spare(volume) ||
                      map->count > map->capacity - map->capacity / 64 + reclaimer->evicted_heads;
    if ((volume->winding_down && volume->releases.waiting.count == 0) || volume->writes.failing)
        return false;
    /* Survivors need a free segment, so wait for one if one is coming. */
    if (!needs_room || (volume->free_count == 0 && volume->retiring_count > 0))
        return false;

    struct occupancy occupancy = segments_occupancy(volume);
    enum segment_log log = eviction_log_to_reclaim(&occupancy);
    struct segment *victim = TAILQ_FIRST(&volume->logs[log]);
    if (!victim || victim->state == SEGMENT_OPEN)
        victim = TAILQ_FIRST(&volume->logs[!log]);
    if (!victim || victim->state == SEGMENT_OPEN || !header_lets_log_change(volume))
        return false;
    if (victim->buffers) {
        append_barrier(volume);
        return false;
    }
    reclaimer->victim = victim;
    reclaimer->has_appended = false;
    reclaimer->step = RECLAIM_READ_LISTING;
    listing_start_read(&reclaimer->window, volume, victim);
    return true;
}

static bool step_read_listing(struct volume *volume)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    if (listing_finish_read(&reclaimer->listing, &reclaimer->window, reclaimer->victim)) {
        salvage_read_free(&reclaimer->window);
        reclaimer->next_line = 0;
        reclaimer->step = RECLAIM_CARRY_RELEASES;
    }
    return true;
}

/* A release that is not carried forward is still in force in the map, so a saved map can stand in for it. */
static bool step_carry_releases(struct volume *volume)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    bool may_lose_some = reclaimer->listing.scanned_end;
    for (; reclaimer->next_line < reclaimer->listing.count; reclaimer->next_line++) {
        struct listed line = reclaimer->listing.lines[reclaimer->next_line];
        if (line.kind == LISTED_ITEM || segment_of_slot(volume, line.slot) == reclaimer->victim ||
            !segments_still_hold(volume, &line))
            continue;
        enum segment_log log = LOG_MAIN;
        enum append_room room = append_make_room(volume, log, 0, true);
        if (room == APPEND_NEEDS_SEGMENT)
            room = append_make_room(volume, log = LOG_PROBATION, 0, true);
        if (room == APPEND_NEEDS_SEGMENT && volume->retiring_count == 0) {
            may_lose_some = true;
            break;
        }
        if (room != APPEND_READY)
            return false;
        line.flags &= (uint16_t)~LISTED_ENDS_EARLIER;
        append_line(volume, log, &line);
        reclaimer->has_appended = true;
    }
    reclaimer->victim_needs_map = may_lose_some;
    reclaimer->next_line = 0;
    reclaimer->step = RECLAIM_COPY_SURVIVORS;
    return true;
}

static bool has_its_head(const struct volume *volume, const struct listed *slice)
{
    struct place place;
    return slot_map_get(volume->map, head_id_of(&slice->key), &place) && place.version_tag == (uint16_t)slice->version;
}

static enum copy_priority priority_of(struct volume *volume, const struct listed *line, const struct place *place)
{
    if (place->has_newer_slices || pin_snapshot_has(&volume->reclaimer.pins, line->version, line->slice))
        return place->is_head ? PRIORITY_HEAD_IN_USE : PRIORITY_IN_USE;
    return place->weight > 0 && (place->is_head || has_its_head(volume, line)) ? PRIORITY_POPULAR : PRIORITY_NONE;
}

static bool survives(struct volume *volume, const struct listed *line, const struct place *place)
{
    return credit_covers(&volume->reclaimer.credit, priority_of(volume, line, place),
                         bytes_on_disk(volume, line->record_bytes));
}

static void drop(struct volume *volume, const struct listed *line, const struct store_item *item,
                 const struct place *place)
{
    struct segment *victim = volume->reclaimer.victim;
    if (place->is_head) {
        listing_add(&victim->evicted_heads, line);
        volume->reclaimer.evicted_heads++;
    } else {
        items_remove(volume, store_item_id(item), place);
    }
    volume->statistics.items_evicted++;
    if (victim->header.log == LOG_PROBATION)
        ghost_remember(&volume->ghost, store_item_history_id(item), victim->header.sequence);
}

/* Reads from the line's record to the last one within reach that looks like surviving too. */
static void read_survivors(struct volume *volume, uint64_t offset)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    uint64_t end = offset + reclaimer->listing.lines[reclaimer->next_line].record_bytes;
    for (size_t i = reclaimer->next_line + 1; i < reclaimer->listing.count; i++) {
        const struct listed *line = &reclaimer->listing.lines[i];
        uint64_t line_end = geometry_slot_offset(&volume->geometry, line->slot) + line->record_bytes;
        struct store_item item;
        struct place place;
        if (line->kind == LISTED_ITEM && line_end > offset + WINDOW_BYTES)
            break;
        if (items_find(volume, line, &item, &place) && survives(volume, line, &place))
            end = MAX(end, line_end);
    }
    uint64_t start = round_down(offset, BLOCK_BYTES);
    salvage_read_start(&reclaimer->window, volume, start, round_up(end, BLOCK_BYTES) - start);
}

enum copy_outcome {
    COPY_DONE,
    COPY_LATER,
    COPY_IMPOSSIBLE,
};

static enum copy_outcome copy_forward(struct volume *volume, const struct listed *line, uint64_t id, unsigned weight)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    const struct salvage_read *window = &reclaimer->window;
    uint64_t offset = geometry_slot_offset(&volume->geometry, line->slot);
    if (offset < window->offset || offset + line->record_bytes > window->offset + window->length) {
        read_survivors(volume, offset);
        return COPY_LATER;
    }
    enum append_room room = append_make_room(volume, LOG_MAIN, line->record_bytes, true);
    if (room != APPEND_READY)
        return room == APPEND_NEEDS_SEGMENT && volume->retiring_count == 0 ? COPY_IMPOSSIBLE : COPY_LATER;
    struct span bytes = { window->data + (offset - window->offset), line->record_bytes };
    struct store_record record;
    if (!reads_check_record(bytes, site_of_slot(volume, line->slot), id, &record)) {
        reads_note_damage(volume, line->slot, window->unreadable_blocks ? EIO : 0);
        return COPY_IMPOSSIBLE;
    }
    struct listed copy = append_item(volume, LOG_MAIN, &record);
    items_add(volume, &copy, eviction_weight_after_move(reclaimer->victim->header.log, weight));
    credit_spend(&reclaimer->credit, bytes_on_disk(volume, line->record_bytes));
    reclaimer->has_appended = true;
    return COPY_DONE;
}

static bool step_copy_survivors(struct volume *volume)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    pin_snapshot_reset(&reclaimer->pins);
    for (; reclaimer->next_line < reclaimer->listing.count; reclaimer->next_line++) {
        const struct listed *line = &reclaimer->listing.lines[reclaimer->next_line];
        struct store_item item;
        struct place place;
        if (!items_find(volume, line, &item, &place))
            continue;
        enum copy_outcome outcome = survives(volume, line, &place)
                                        ? copy_forward(volume, line, store_item_id(&item), place.weight)
                                        : COPY_IMPOSSIBLE;
        if (outcome == COPY_LATER)
            return false;
        if (outcome == COPY_IMPOSSIBLE)
            drop(volume, line, &item, &place);
    }
    struct segment *victim = reclaimer->victim;
    victim->barrier = reclaimer->has_appended ? append_barrier(volume) : 0;
    victim->map = reclaimer->victim_needs_map ? checkpoint_require(volume) : 0;
    segments_move(volume, victim, SEGMENT_EMPTIED);
    reclaim_close(volume);
    return true;
}

static void set_free(struct volume *volume, struct segment *segment)
{
    for (size_t i = 0; i < segment->evicted_heads.count; i++) {
        struct store_item item;
        struct place place;
        if (items_find(volume, &segment->evicted_heads.lines[i], &item, &place))
            items_remove(volume, store_item_id(&item), &place);
    }
    volume->reclaimer.evicted_heads -= segment->evicted_heads.count;
    listing_free(&segment->evicted_heads);
    items_remove_all_in(volume, segment);
    segment->header.nonce = 0;
    segments_move(volume, segment, SEGMENT_FREE);
}

/* They are erased in the order in which they were emptied, which a start relies on if it finds one lost. */
static void advance_retiring(struct volume *volume)
{
    for (struct segment *segment = TAILQ_FIRST(&volume->retiring), *next; segment; segment = next) {
        next = TAILQ_NEXT(segment, link);
        bool is_due = segment->barrier <= volume->appender.barriers_passed && segment->map <= volume->checkpoint.saved;
        if (segment->state == SEGMENT_ERASING) {
            if (is_due)
                set_free(volume, segment);
            continue;
        }
        if (!is_due || !header_lets_log_change(volume))
            return;
        segment->state = SEGMENT_ERASING;
        for (unsigned copy = 0; copy < SEGMENT_HEADER_COPIES; copy++)
            segments_write_header(volume, segment, copy);
        segment->barrier = append_barrier(volume);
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
    do
        advance_retiring(volume);
    while (!volume->reclaimer.window.busy && steps[volume->reclaimer.step](volume));
}

bool reclaim_is_idle(const struct volume *volume)
{
    return volume->reclaimer.step == RECLAIM_CHOOSE && volume->retiring_count == 0;
}

void reclaim_close(struct volume *volume)
{
    struct reclaimer *reclaimer = &volume->reclaimer;
    salvage_read_free(&reclaimer->window);
    listing_free(&reclaimer->listing);
    pin_snapshot_reset(&reclaimer->pins);
    reclaimer->victim = NULL;
    reclaimer->step = RECLAIM_CHOOSE;
}
