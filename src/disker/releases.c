/* Makes releases and sees them onto the disk. Until one is durable it is also in the ring that outlives the process.
 *
 * While the log cannot be written, the file header says instead that the whole store is void. That needs no new space,
 * so a purge can still be answered on a full disk. */
#include "disker/volume_state.h"

#include "base/heap.h"

/* Releases that wait for room in the log, or for the end of the load. */
#define WAITING_RELEASES_MAX (4 * MIB)

static void note_line(struct volume *volume, struct listed line)
{
    struct releases *releases = &volume->releases;
    line.sequence = segment_of_slot(volume, line.slot)->header.sequence;
    releases->noted++;
    if (releases->waiting.count < WAITING_RELEASES_MAX)
        listing_add(&releases->waiting, &line);
    else
        volume->must_be_emptied = true;
}

static struct listed release_of(uint64_t head_id, uint32_t slot, uint16_t flags)
{
    return (struct listed){ .kind = LISTED_RELEASE, .flags = flags, .slot = slot, .head_id = head_id };
}

void releases_note(struct volume *volume, uint64_t head_id, uint32_t slot)
{
    note_line(volume, release_of(head_id, slot, 0));
}

static void keep_early(struct volume *volume, uint64_t head_id)
{
    struct releases *releases = &volume->releases;
    if (releases->early_count < WAITING_RELEASES_MAX)
        *ARRAY_APPEND(releases->early, releases->early_count) = head_id;
    else
        volume->must_be_emptied = true;
}

static void remove_head(struct volume *volume, uint64_t id, const struct place *place)
{
    items_remove(volume, id, place);
    note_line(volume, release_of(id, place->slot, LISTED_ENDS_EARLIER));
}

void releases_remove_head(struct volume *volume, uint64_t head_id)
{
    struct place place;
    if (volume->loaded && !slot_map_get(volume->map, head_id, &place))
        return;
    release_ring_add(volume->map->releases, head_id);
    if (volume->loaded)
        remove_head(volume, head_id, &place);
    else
        keep_early(volume, head_id);
}

void volume_release(struct volume *volume, const struct store_key *key)
{
    releases_remove_head(volume, head_id_of(key));
}

void volume_supersede(struct volume *volume, const struct store_item *head, bool is_refresh)
{
    uint64_t id = store_item_id(head);
    struct place old;
    bool had_old = volume->loaded && slot_map_get(volume->map, id, &old);
    releases_remove_head(volume, id);
    if (!had_old)
        return;
    struct releases *releases = &volume->releases;
    releases->superseded_id = id;
    releases->superseded = old;
    releases->superseded_log = segment_of_slot(volume, old.slot)->header.log;
    if (!is_refresh || !old.has_body || head->data_bytes || old.version_tag != (uint16_t)head->version)
        return;
    struct listed body = { .kind = LISTED_KEPT_BODY,
                           .flags = LISTED_HAS_BODY,
                           .slot = old.slot,
                           .record_bytes = old.sectors * SECTOR_BYTES,
                           .key = head->key,
                           .version = head->version };
    if (items_add(volume, &body, old.weight))
        note_line(volume, body);
}

void releases_apply_early(struct volume *volume)
{
    struct releases *releases = &volume->releases;
    struct place place;
    for (size_t i = 0; i < releases->early_count; i++)
        if (slot_map_get(volume->map, releases->early[i], &place))
            remove_head(volume, releases->early[i], &place);
    free(releases->early);
    releases->early = NULL;
    releases->early_count = 0;
    volume_barrier(volume);
}

bool releases_append(struct volume *volume)
{
    struct releases *releases = &volume->releases;
    for (; releases->next_waiting < releases->waiting.count; releases->next_waiting++) {
        if (append_make_room(volume, LOG_PROBATION, 0, false) != APPEND_READY)
            return false;
        append_line(volume, LOG_PROBATION, &releases->waiting.lines[releases->next_waiting]);
    }
    listing_free(&releases->waiting);
    releases->next_waiting = 0;
    return true;
}

uint64_t volume_barrier(struct volume *volume)
{
    return ++volume->releases.barriers_asked;
}

bool volume_has_passed(const struct volume *volume, uint64_t barrier)
{
    return volume->releases.barriers_passed >= barrier;
}

static bool all_are_in_the_log(const struct volume *volume)
{
    return volume->releases.waiting.count == 0 && !volume->header.holds_log;
}

void releases_on_barrier_start(struct volume *volume)
{
    struct releases *releases = &volume->releases;
    if (all_are_in_the_log(volume))
        releases->under_barrier =
            (struct release_marks){ releases->noted, volume->map->releases->added, releases->barriers_asked };
}

void releases_on_barrier_pass(struct volume *volume)
{
    struct releases *releases = &volume->releases;
    releases->durable = releases->under_barrier;
    releases->barriers_passed = MAX(releases->barriers_passed, releases->durable.barriers);
    if (releases->durable.ring_added > volume->map->releases->settled)
        volume->map->releases->settled = releases->durable.ring_added;
}

bool releases_are_safe(const struct volume *volume)
{
    const struct header_update *header = &volume->header;
    return volume->releases.durable.noted == volume->releases.noted ||
           (header->wanted.is_void && header->writing.is_void && header->durable.is_void);
}

void releases_advance(struct volume *volume)
{
    struct releases *releases = &volume->releases;
    if (releases_append(volume) && all_are_in_the_log(volume) &&
        releases->under_barrier.barriers < releases->barriers_asked)
        append_barrier(volume);

    bool is_void = volume->header.wanted.is_void;
    if (!volume->writes.failing) {
        if (is_void && releases->durable.noted >= releases->vouched_by_void)
            header_change(volume, false)->is_void = false;
    } else if (releases_are_safe(volume) && !volume->header.holds_log) {
        releases->barriers_passed = releases->barriers_asked;
        releases->vouched_by_void = releases->noted;
    } else if (!is_void && releases->durable.noted < releases->noted) {
        header_change(volume, false)->is_void = true;
    }
}

void releases_open(struct volume *volume)
{
    struct release_ring *ring = volume->map->releases;
    if (ring->store_id != volume->store_id) {
        ring->settled = ring->added;
        ring->sync_has_failed = false;
        ring->store_id = volume->store_id;
    }
    volume->must_be_emptied = !release_ring_is_whole(ring) || ring->sync_has_failed;
    for (uint64_t i = ring->settled; i < ring->added && !volume->must_be_emptied; i++)
        keep_early(volume, ring->head_ids[i % RELEASE_RING_SLOTS]);
}

void releases_close(struct volume *volume)
{
    listing_free(&volume->releases.waiting);
    free(volume->releases.early);
}
