/* Makes releases and sees them onto the disk. Until one is durable it is also in the ring that outlives the process.
 *
 * While the log cannot be written, the file header says instead that the whole store is void. That needs no new space,
 * so a purge can still be answered on a full disk. If the run ends like that, its last disker defers the releases. */
#include "disker/volume_state.h"

#include "base/diag.h"

/* Releases that wait for room in the log. */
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
    if (volume->loaded)
        release_ring_add(volume->map->releases, head_id);
    note_line(volume, release_of(head_id, slot, 0));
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
    else if (!release_ring_is_whole(volume->map->releases))
        volume->must_be_emptied = true;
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

void releases_make_again(struct volume *volume, uint64_t head_id)
{
    struct place place;
    if (head_id && slot_map_get(volume->map, head_id, &place))
        remove_head(volume, head_id, &place);
}

void releases_begin_run(struct volume *volume)
{
    struct releases *releases = &volume->releases;
    struct release_ring *ring = volume->map->releases;
    for (uint64_t i = ring->settled; i < ring->added; i++)
        releases_make_again(volume, release_ring_at(ring, i));
    /* What the replay has found to be dead goes in the ring only now, where it cannot end the head that replaced it. */
    for (size_t i = 0; i < releases->waiting.count; i++)
        if (!(releases->waiting.lines[i].flags & LISTED_ENDS_EARLIER))
            release_ring_add(ring, releases->waiting.lines[i].head_id);
    releases->vouched_by_header = releases->noted;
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
    release_ring_settle(volume->map->releases, releases->durable.ring_added);
}

/* Whether no release would be undone by a power cut now. */
static bool releases_are_safe(const struct volume *volume)
{
    const struct header_update *header = &volume->header;
    const struct releases *releases = &volume->releases;
    /* The list of deferred ones goes only when they are durable in the log. */
    return releases->durable.noted == releases->noted || releases->deferred == releases->noted ||
           (header->wanted.is_void && header->writing.is_void && header->durable.is_void);
}

void releases_advance(struct volume *volume)
{
    struct releases *releases = &volume->releases;
    if (releases_append(volume) && all_are_in_the_log(volume) &&
        releases->under_barrier.barriers < releases->barriers_asked)
        append_barrier(volume);

    const struct header_update *header = &volume->header;
    if (!volume->writes.failing) {
        if ((header->wanted.is_void || header->wanted.deferred.bytes) &&
            releases->durable.noted >= releases->vouched_by_header) {
            struct file_header *changed = header_change(volume, false);
            changed->is_void = false;
            changed->deferred = (struct deferred_releases){ 0 };
        }
    } else if (releases_are_safe(volume) && !header->holds_log) {
        releases->barriers_passed = releases->barriers_asked;
        releases->vouched_by_header = releases->noted;
    } else if (!header->wanted.is_void && !releases_are_safe(volume)) {
        header_change(volume, false)->is_void = true;
    }
    volume->map->releases->header_is_void =
        header->wanted.is_void || header->writing.is_void || header->durable.is_void;
}

void releases_open(struct volume *volume)
{
    struct release_ring *ring = volume->map->releases;
    if (ring->store_id != volume->store_id) {
        release_ring_settle(ring, ring->added);
        ring->sync_has_failed = ring->header_is_void = false;
        ring->store_id = volume->store_id;
    }
    bool is_void = volume->header.wanted.is_void && !ring->header_is_void;
    if (is_void)
        diag_warning("%s could not record its releases when it was last used", volume->name);
    volume->must_be_emptied = is_void || !release_ring_is_whole(ring) || ring->sync_has_failed;
}

void releases_close(struct volume *volume)
{
    listing_free(&volume->releases.waiting);
}
