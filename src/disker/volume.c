#include "disker/volume_state.h"

#include "base/clock.h"
#include "base/diag.h"
#include "base/heap.h"

enum {
    HANGS_AFTER_MS = 10000
};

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
        .header = { settings->header, settings->header, settings->header },
        .reclaimer.credit = credit_for_store(settings->header.geometry.file_bytes),
        .reclaimer.pins = { .rows = settings->pins, .row_count = settings->pin_row_count },
        .written_end = settings->written_end ? settings->written_end : UINT64_MAX,
        .offline = settings->offline,
        .ignores_saved_map = settings->ignore_saved_map,
    };
    ghost_create(&volume->ghost, volume->map->capacity, volume->geometry.segment_count);
    for (enum segment_log log = 0; log < LOG_COUNT; log++)
        TAILQ_INIT(&volume->logs[log]);
    TAILQ_INIT(&volume->free);
    TAILQ_INIT(&volume->retiring);
    writes_open(volume, settings->write_bytes);
    releases_open(volume);
    return volume;
}

void volume_close(struct volume *volume)
{
    reclaim_close(volume);
    writes_close(volume);
    releases_close(volume);
    ghost_destroy(&volume->ghost);
    for (enum segment_log log = 0; log < LOG_COUNT; log++)
        listing_free(&volume->appender.ends[log].listing);
    for (uint32_t number = 0; number < volume->geometry.segment_count; number++)
        listing_free(&volume->segments[number].evicted_heads);
    free(volume->checkpoint.table);
    free(volume->segments);
    free(volume);
}

void volume_check_length(struct volume *volume)
{
    const struct device *device = volume->device;
    if (volume->must_be_emptied || volume->offline || !device->is_shorter_than ||
        !device->is_shorter_than(device, volume->geometry.file_bytes))
        return;
    diag_warning("%s has been cut short", volume->name);
    volume->must_be_emptied = true;
}

void volume_note_io_error(struct volume *volume)
{
    volume->statistics.io_errors++;
    volume_check_length(volume);
}

void volume_warn_of_trouble(struct volume *volume, const char *trouble, const char *cause)
{
    if (volume->has_warned_of_trouble || !diag_is_due(&volume->trouble_warned_ms))
        return;
    diag_warning("%s %s: %s; nothing new is stored there until it works again", volume->name, trouble, cause);
    volume->has_warned_of_trouble = true;
}

static struct device_backlog backlog_of(const struct volume *volume)
{
    const struct device *device = volume->device;
    return device->backlog ? device->backlog(device) : (struct device_backlog){ .poll_in_ms = -1 };
}

static bool is_healthy(const struct volume *volume)
{
    return !volume->hangs && !volume->writes.failing;
}

void volume_watch_device(struct volume *volume)
{
    struct device_backlog backlog = backlog_of(volume);
    volume->is_too_slow = backlog.is_too_long;
    volume->hangs = backlog.stalled_ms >= HANGS_AFTER_MS;
    if (volume->hangs) {
        volume_warn_of_trouble(volume, "hangs", "an operation has been under way for 10 seconds");
    } else if (volume->has_warned_of_trouble && is_healthy(volume)) {
        diag_info("%s works again", volume->name);
        volume->has_warned_of_trouble = false;
    }
}

/* There its end would push its start out, which its writer's pin would then have copied to main. */
static bool outgrows_probation(const struct volume *volume, struct admission_hint hint)
{
    if (hint.run_bytes < volume->geometry.segment_bytes)
        return false;
    struct occupancy occupancy = segments_occupancy(volume);
    return hint.run_bytes / volume->geometry.segment_bytes >= eviction_probation_room(&occupancy);
}

/* The slices that came before its writer was believed are in probation, and must follow the rest. */
static void keep_start_of(struct volume *volume, const struct store_item *head)
{
    struct place place;
    for (uint64_t number = 0; number < divide_up(store_slice_count(head), 2); number++) {
        struct store_item slice = store_slice_named(head, number);
        uint64_t id = store_item_id(&slice);
        if (slot_map_get(volume->map, id, &place) && segment_of_slot(volume, place.slot)->header.log == LOG_PROBATION)
            slot_map_note_hit(volume->map, id);
    }
}

/* An item that replaces another takes its standing. */
static enum segment_log choose_log(struct volume *volume, const struct store_item *item, struct admission_hint hint,
                                   unsigned *weight)
{
    const struct releases *releases = &volume->releases;
    uint64_t id = store_item_id(item);
    struct place old;
    if (id == releases->superseded_id) {
        *weight = releases->superseded.weight;
        return releases->superseded_log;
    }
    if (slot_map_get(volume->map, id, &old)) {
        *weight = old.weight;
        return segment_of_slot(volume, old.slot)->header.log;
    }
    struct occupancy occupancy = segments_occupancy(volume);
    *weight = 0;
    if (hint.may_be_dropped)
        return LOG_PROBATION;
    if (outgrows_probation(volume, hint))
        return LOG_MAIN;
    return eviction_log_for_new(&volume->ghost, store_item_history_id(item), &occupancy);
}

enum volume_outcome volume_write(struct volume *volume, const struct store_record *record, struct admission_hint hint)
{
    const struct store_item *item = &record->item;
    if (item->slice == STORE_HEAD)
        volume_supersede(volume, item, false);
    uint32_t bytes = format_record_bytes(item);
    if (!is_healthy(volume) || volume->is_too_slow || bytes > volume->geometry.segment_bytes / 4)
        return VOLUME_REFUSED;

    unsigned weight;
    enum segment_log log = choose_log(volume, item, hint, &weight);
    /* The last free segment was taken for the survivors of a reclaim, and they may need all of it. */
    if (log == LOG_MAIN && volume->free_count == 0 && volume->reclaimer.victim)
        return VOLUME_LATER;
    /* Releases go first: one that came after this head in the log, or is still deferred, would end it. */
    if (!releases_append(volume) || header_defers_releases(volume) || volume->map->count == volume->map->capacity ||
        append_make_room(volume, log, bytes, false) != APPEND_READY)
        return VOLUME_LATER;
    struct listed line = append_item(volume, log, record);
    volume->releases.superseded_id = 0;
    volume->statistics.bytes_admitted += bytes;
    reclaim_note_admission(volume, bytes);
    if (item->slice == STORE_HEAD && hint.run_bytes == item->body_bytes && outgrows_probation(volume, hint))
        keep_start_of(volume, item);
    return items_add(volume, &line, weight) ? VOLUME_STORED : VOLUME_REFUSED;
}

static int64_t advance_parts(struct volume *volume)
{
    header_advance(volume);
    reclaim_advance(volume);
    releases_advance(volume);
    int64_t checkpoint_due_ms = checkpoint_advance(volume);
    header_advance(volume);
    int64_t append_due_ms = append_advance(volume);
    return MIN(checkpoint_due_ms, append_due_ms);
}

int volume_advance(struct volume *volume)
{
    assert(!volume->offline);
    if (volume->must_be_emptied)
        return -1;
    volume_watch_device(volume);
    uint64_t barriers_passed;
    int64_t due_ms;
    do {
        barriers_passed = volume->appender.barriers_passed;
        due_ms = advance_parts(volume);
    } while (barriers_passed != volume->appender.barriers_passed);

    struct device_backlog backlog = backlog_of(volume);
    int64_t now_ms = clock_steady_ms();
    if (backlog.poll_in_ms >= 0)
        due_ms = MIN(due_ms, now_ms + backlog.poll_in_ms);
    if (!volume->hangs && (volume->reads_under_way || volume->reclaimer.window.busy || writes_are_under_way(volume)))
        due_ms = MIN(due_ms, now_ms + HANGS_AFTER_MS - backlog.stalled_ms);
    return due_ms == INT64_MAX ? -1 : (int)MIN(MAX(due_ms - now_ms, 0), INT32_MAX);
}

void volume_wind_down(struct volume *volume)
{
    volume->winding_down = true;
}

bool volume_is_idle(const struct volume *volume)
{
    if (volume->hangs)
        return true;
    if (volume->reads_under_way || volume->reclaimer.window.busy || writes_are_under_way(volume))
        return false;
    return volume->writes.failing ||
           (append_is_idle(volume) && volume->releases.waiting.count == 0 && header_is_durable(volume) &&
            reclaim_is_idle(volume) && checkpoint_is_idle(volume));
}

bool volume_must_be_emptied(const struct volume *volume)
{
    return volume->must_be_emptied;
}

struct volume_statistics volume_statistics(const struct volume *volume)
{
    struct volume_statistics statistics = volume->statistics;
    statistics.bytes_capacity = (uint64_t)segments_occupancy(volume).segments * volume->geometry.segment_bytes;
    statistics.items = volume->map->count;
    statistics.expected_wait_ms = (uint32_t)backlog_of(volume).expected_wait_ms;
    statistics.healthy = is_healthy(volume);
    return statistics;
}
