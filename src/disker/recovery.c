/* Rebuilds the map at a start: on top of the saved map, it replays the directories of both logs in the order in which
 * their lines were appended. Bodies are read only in segments that have no intact directory. */
#include "disker/recovery.h"

#include "base/clock.h"
#include "base/diag.h"
#include "base/heap.h"

#include <inttypes.h>

/* Later than any serial that a crash can have lost. */
#define SERIAL_JUMP (UINT64_C(1) << 24)

struct cursor {
    struct segment *segment; /* that the listing is of; NULL before the first */
    struct segment *next, *next_to_ask;
    uint64_t asked, taken;
    struct salvage_read reads[READS_AHEAD];
    struct listing listing;
    size_t next_line;
    uint64_t torn_from; /* the first sequence number whose writes a crash may have cut short */
    bool has_holes;
};

struct replay {
    struct recovery *recovery;
    struct cursor cursors[LOG_COUNT];
    uint64_t saved_serial;
    bool may_lack_items;
};

void recovery_wait(struct recovery *recovery, const bool *busy)
{
    while (*busy) {
        device_wait(recovery->volume->device);
        volume_watch_device(recovery->volume);
        recovery->meanwhile(recovery->context);
    }
}

void recovery_end_reads(struct recovery *recovery, struct salvage_read *reads, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        recovery_wait(recovery, &reads[i].busy);
        salvage_read_free(&reads[i]);
    }
}

static void ask_ahead(struct volume *volume, struct cursor *cursor)
{
    for (; cursor->next_to_ask && cursor->asked < cursor->taken + READS_AHEAD; cursor->asked++) {
        listing_start_read(&cursor->reads[cursor->asked % READS_AHEAD], volume, cursor->next_to_ask);
        cursor->next_to_ask = TAILQ_NEXT(cursor->next_to_ask, link);
    }
}

static bool take_next_listing(struct replay *replay, struct cursor *cursor)
{
    struct volume *volume = replay->recovery->volume;
    ask_ahead(volume, cursor);
    struct salvage_read *read = &cursor->reads[cursor->taken++ % READS_AHEAD];
    cursor->segment = cursor->next;
    cursor->next = TAILQ_NEXT(cursor->segment, link);
    cursor->next_line = 0;
    listing_free(&cursor->listing);
    do
        recovery_wait(replay->recovery, &read->busy);
    while (!listing_finish_read(&cursor->listing, read, cursor->segment));

    unsigned holes = cursor->listing.scanned_end ? read->unreadable_blocks : 0;
    salvage_read_free(read);
    cursor->has_holes = holes > 0;
    replay->may_lack_items |= cursor->has_holes;
    /* A release lies in two blocks, and in the saved map once that is clean. */
    if (holes <= 1 || (replay->recovery->table && volume->header.wanted.is_clean))
        return true;
    diag_warning("the segment at byte %" PRIu64 " of %s cannot be read, and it may hold releases",
                 segment_offset(volume, cursor->segment), volume->name);
    return false;
}

/* Moves on to the next segment with something in it, but stays on the last. */
static bool refill(struct replay *replay, struct cursor *cursor)
{
    while (cursor->next && cursor->next_line == cursor->listing.count)
        if (!take_next_listing(replay, cursor))
            return false;
    return true;
}

static void replay_release(struct volume *volume, const struct listed *line, bool may_be_torn)
{
    struct place head;
    if (!slot_map_get(volume->map, line->head_id, &head))
        return;
    bool is_the_one = head.slot == line->slot && segments_still_hold(volume, line);
    if (!is_the_one && !(line->flags & LISTED_ENDS_EARLIER))
        return;
    items_remove(volume, line->head_id, &head);
    /* Of a release from just before a crash, one copy only may be left. */
    if (!is_the_one || may_be_torn)
        releases_note(volume, line->head_id, head.slot);
}

static void replay_item(struct volume *volume, const struct listed *line)
{
    struct store_item item = listed_item(line);
    uint64_t id = store_item_id(&item);
    struct place old = { 0 };
    bool has_old = slot_map_get(volume->map, id, &old);
    if (line->kind == LISTED_KEPT_BODY && (has_old || !segments_still_hold(volume, line)))
        return;
    /* A crash has lost the old head's release, or kept the original of a copy. It must not outlive this one. */
    if (old.is_head)
        releases_note(volume, id, old.slot);
    items_add(volume, line, old.weight);
}

static struct cursor *cursor_with_oldest_line(struct replay *replay)
{
    struct cursor *oldest = NULL;
    for (struct cursor *cursor = replay->cursors; cursor < replay->cursors + LOG_COUNT; cursor++)
        if (cursor->next_line < cursor->listing.count &&
            (!oldest ||
             cursor->listing.lines[cursor->next_line].serial < oldest->listing.lines[oldest->next_line].serial))
            oldest = cursor;
    return oldest;
}

static struct segment *first_to_replay(const struct recovery *recovery, enum segment_log log)
{
    struct segment *segment;
    TAILQ_FOREACH (segment, &recovery->volume->logs[log], link) {
        const struct saved_segment *saved = saved_map_line_of(recovery, segment);
        if (!saved || saved->open_at)
            break;
    }
    return segment;
}

static uint64_t first_that_may_be_torn(const struct volume *volume, enum segment_log log)
{
    uint64_t sequence = UINT64_MAX, left = writes_segments_at_risk(volume);
    for (const struct segment *segment = TAILQ_LAST(&volume->logs[log], segment_list); segment && left > 0; left--) {
        sequence = segment->header.sequence;
        segment = TAILQ_PREV(segment, segment_list, link);
    }
    return sequence;
}

static void resume(struct replay *replay, struct cursor *cursor)
{
    /* Behind a hole there may be a directory, which would hide what is appended now. */
    if (!cursor->listing.scanned_end || cursor->has_holes)
        return;
    const struct saved_segment *saved = saved_map_line_of(replay->recovery, cursor->segment);
    if (saved)
        cursor->listing.scanned_end = MAX(cursor->listing.scanned_end, saved->open_at);
    append_resume(replay->recovery->volume, cursor->segment, &cursor->listing);
}

static bool replay_logs(struct replay *replay)
{
    struct volume *volume = replay->recovery->volume;
    for (enum segment_log log = 0; log < LOG_COUNT; log++) {
        struct cursor *cursor = &replay->cursors[log];
        cursor->next = cursor->next_to_ask = first_to_replay(replay->recovery, log);
        cursor->torn_from = first_that_may_be_torn(volume, log);
        if (!refill(replay, cursor))
            return false;
    }
    for (struct cursor *cursor; (cursor = cursor_with_oldest_line(replay));) {
        recovery_count_step(replay->recovery);
        const struct listed *line = &cursor->listing.lines[cursor->next_line++];
        volume->appender.last_serial = MAX(volume->appender.last_serial, line->serial);
        if (line->serial > replay->saved_serial && line->kind == LISTED_RELEASE)
            replay_release(volume, line,
                           cursor->listing.scanned_end || cursor->segment->header.sequence >= cursor->torn_from);
        else if (line->serial > replay->saved_serial)
            replay_item(volume, line);
        if (!refill(replay, cursor))
            return false;
    }
    for (enum segment_log log = 0; log < LOG_COUNT; log++)
        resume(replay, &replay->cursors[log]);
    return true;
}

static bool lacks_needed_map(const struct recovery *recovery)
{
    const struct volume *volume = recovery->volume;
    for (enum segment_log log = 0; log < LOG_COUNT && !recovery->table; log++) {
        const struct segment *oldest = TAILQ_FIRST(&volume->logs[log]);
        if (oldest && oldest->header.sequence <= volume->header.wanted.map_needed_until) {
            diag_warning("%s has lost its saved map after earlier damage", volume->name);
            return true;
        }
    }
    return false;
}

struct first_sync {
    struct device_operation operation;
    bool busy;
};

static void on_synced(struct device_operation *operation)
{
    CONTAINER_OF(operation, struct first_sync, operation)->busy = false;
}

/* What a killed disker left in the page cache is about to be relied on. */
static bool sync_first(struct recovery *recovery)
{
    struct volume *volume = recovery->volume;
    if (volume->offline || volume->header.wanted.is_clean)
        return true;
    struct first_sync sync = { { .action = DEVICE_SYNC, .on_done = on_synced }, true };
    volume->device->submit(volume->device, &sync.operation);
    recovery_wait(recovery, &sync.busy);
    if (sync.operation.error)
        diag_warning("cannot sync %s: %s", volume->name, strerror(sync.operation.error));
    return sync.operation.error == 0;
}

/* The header stops saying that the store is clean, blank or cut, and stops naming a map that was not used. */
static void begin_run(const struct replay *replay)
{
    struct volume *volume = replay->recovery->volume;
    struct checkpoint *checkpoint = &volume->checkpoint;
    struct file_header *header = header_change(volume, true);
    bool is_unchanged = replay->recovery->table && volume->appender.last_serial == replay->saved_serial;
    volume->appender.last_serial += SERIAL_JUMP;
    checkpoint->map.serial = is_unchanged ? volume->appender.last_serial : 0;
    checkpoint->sequence = volume->last_sequence;
    checkpoint->started_ms = clock_steady_ms();
    bool has_map = replay->recovery->table != NULL;
    /* A head that could not be read cannot be released, so it must not turn up in a later replay. */
    bool lacks_items = replay->may_lack_items && !(header->is_clean && has_map);
    /* The saved map has the effect of the releases that were cut off, and nothing else does. */
    bool lacks_releases = header->cut_at && has_map;
    header->map.exists = has_map && !lacks_items;
    if (lacks_items || lacks_releases) {
        header->map_needed_until = volume->last_sequence;
        checkpoint_require(volume);
    }
    header->is_clean = header->is_blank = false;
    header->cut_at = 0;
    releases_begin_run(volume);
    append_barrier(volume);
}

bool volume_load(struct volume *volume, void (*meanwhile)(void *context), void *context)
{
    struct recovery recovery = { .volume = volume, .meanwhile = meanwhile, .context = context };
    struct replay *replay = heap_zeroed(1, sizeof(*replay));
    replay->recovery = &recovery;
    slot_map_clear(volume->map);
    if (!volume->must_be_emptied && sync_first(&recovery)) {
        saved_map_load(&recovery);
        volume->statistics.loaded_from_saved_map = recovery.table != NULL;
        replay->saved_serial = volume->appender.last_serial = recovery.table ? volume->header.wanted.map.serial : 0;
        if (segment_headers_load(&recovery) && !lacks_needed_map(&recovery)) {
            saved_map_reconcile(&recovery);
            volume->loaded = replay_logs(replay) && deferred_apply(&recovery) && !volume->must_be_emptied;
        }
    }
    for (enum segment_log log = 0; log < LOG_COUNT; log++) {
        recovery_end_reads(&recovery, replay->cursors[log].reads, READS_AHEAD);
        listing_free(&replay->cursors[log].listing);
    }
    if (volume->loaded)
        begin_run(replay);
    free(recovery.table);
    free(replay);
    return volume->loaded;
}
