/* Rebuilds the map at a start: reads every segment's header, then replays the directories of both logs in the order
 * in which their lines were appended. Bodies are read only in segments that were left open. */
#include "disker/volume_state.h"

#include "base/diag.h"
#include "base/heap.h"

#include <inttypes.h>

/* Later than any serial that a crash can have lost. */
#define SERIAL_GAP (UINT64_C(1) << 24)

enum {
    SEGMENTS_READ_AHEAD = 64
};

struct cursor {
    struct segment *segment, *expected;
    struct listing listing;
    size_t next_line;
};

struct recovery {
    struct volume *volume;
    struct cursor cursors[LOG_COUNT];
    char *bytes; /* as large as a segment */
    void (*meanwhile)(void *context);
    void *context;
};

static bool read_now(struct recovery *recovery, uint64_t offset, size_t length)
{
    struct volume *volume = recovery->volume;
    struct device_operation read = { DEVICE_READ, offset, recovery->bytes, length };
    int error = volume->device->run(volume->device, &read, false);
    if (error)
        diag_error("cannot read %s at byte %" PRIu64 ": %s", volume->name, offset, strerror(error));
    recovery->meanwhile(recovery->context);
    return error == 0;
}

static int compare_sequences(const void *left, const void *right)
{
    uint64_t a = (*(struct segment *const *)left)->header.sequence;
    uint64_t b = (*(struct segment *const *)right)->header.sequence;
    return (a > b) - (a < b);
}

static bool read_headers(struct recovery *recovery)
{
    struct volume *volume = recovery->volume;
    uint32_t count = volume->geometry.segment_count, used_count = 0;
    struct segment **used = heap_zeroed(count, sizeof(struct segment *));
    bool readable = true;
    for (uint32_t number = 0, expected = 0; number < count && readable; number++) {
        for (; expected < MIN(number + SEGMENTS_READ_AHEAD, count); expected++)
            volume->device->expect(volume->device, geometry_segment_offset(&volume->geometry, expected), BLOCK_BYTES);
        struct segment *segment = &volume->segments[number];
        readable = read_now(recovery, segment_offset(volume, segment), BLOCK_BYTES);
        if (readable && format_decode_segment_header(recovery->bytes, volume->store_id, number, &segment->header))
            volume->last_sequence = MAX(volume->last_sequence, segment->header.sequence);
        if (segment->header.nonce)
            used[used_count++] = segment;
        else
            segments_enter(volume, segment, SEGMENT_FREE);
    }
    qsort(used, used_count, sizeof(struct segment *), compare_sequences);
    for (uint32_t i = 0; i < used_count; i++)
        segments_enter(volume, used[i], SEGMENT_CLOSED);
    free(used);
    return readable;
}

static void expect_next_tail(struct volume *volume, struct cursor *cursor)
{
    if (!cursor->expected)
        return;
    uint64_t end = segment_offset(volume, cursor->expected) + volume->geometry.segment_bytes;
    volume->device->expect(volume->device, end - LISTING_FIRST_READ_BYTES, LISTING_FIRST_READ_BYTES);
    cursor->expected = TAILQ_NEXT(cursor->expected, link);
}

static bool read_listing(struct recovery *recovery, struct cursor *cursor)
{
    struct volume *volume = recovery->volume;
    uint64_t start = segment_offset(volume, cursor->segment), size = volume->geometry.segment_bytes;
    listing_free(&cursor->listing);
    cursor->next_line = 0;
    expect_next_tail(volume, cursor);
    for (size_t length = LISTING_FIRST_READ_BYTES; length > 0;) {
        if (!read_now(recovery, start + size - length, length))
            return false;
        length = listing_read(&cursor->listing, volume, cursor->segment, (struct span){ recovery->bytes, length });
    }
    return true;
}

/* Moves on to the next segment with something in it, but stays on the last. */
static bool refill(struct recovery *recovery, struct cursor *cursor)
{
    while (cursor->segment && cursor->next_line == cursor->listing.count && TAILQ_NEXT(cursor->segment, link)) {
        cursor->segment = TAILQ_NEXT(cursor->segment, link);
        if (!read_listing(recovery, cursor))
            return false;
    }
    return true;
}

static void replay(struct volume *volume, const struct listed *line)
{
    struct store_item item = listed_item(line);
    uint64_t id = store_item_id(&item);
    struct place old;
    bool had_old = slot_map_get(volume->map, id, &old);
    volume->appender.last_serial = MAX(volume->appender.last_serial, line->serial);
    if (line->kind == LISTED_RELEASE) {
        if (had_old && old.slot == line->slot && segment_of_slot(volume, old.slot)->header.sequence == line->version)
            slot_map_remove(volume->map, id);
        return;
    }
    /* A crash has lost the old head's release, or kept the original of a copy. It must not outlive this one. */
    if (had_old && item.slice == STORE_HEAD)
        volume_note_release(volume, &item.key, old.slot);
    struct place place = { .slot = line->slot, .sectors = (uint32_t)divide_up(line->record_bytes, SECTOR_BYTES) };
    if (!volume_map_item(volume, &item, place) && item.slice == STORE_HEAD)
        volume_note_release(volume, &item.key, line->slot);
}

static struct cursor *cursor_with_oldest_line(struct recovery *recovery)
{
    struct cursor *oldest = NULL;
    for (struct cursor *cursor = recovery->cursors; cursor < recovery->cursors + LOG_COUNT; cursor++)
        if (cursor->next_line < cursor->listing.count &&
            (!oldest ||
             cursor->listing.lines[cursor->next_line].serial < oldest->listing.lines[oldest->next_line].serial))
            oldest = cursor;
    return oldest;
}

static bool replay_logs(struct recovery *recovery)
{
    struct volume *volume = recovery->volume;
    for (enum segment_log log = 0; log < LOG_COUNT; log++) {
        struct cursor *cursor = &recovery->cursors[log];
        cursor->segment = cursor->expected = TAILQ_FIRST(&volume->logs[log]);
        for (unsigned i = 0; i < SEGMENTS_READ_AHEAD; i++)
            expect_next_tail(volume, cursor);
        if (cursor->segment && !(read_listing(recovery, cursor) && refill(recovery, cursor)))
            return false;
    }
    for (struct cursor *cursor; (cursor = cursor_with_oldest_line(recovery));) {
        replay(volume, &cursor->listing.lines[cursor->next_line++]);
        if (!refill(recovery, cursor))
            return false;
    }
    for (struct cursor *cursor = recovery->cursors; cursor < recovery->cursors + LOG_COUNT; cursor++)
        if (cursor->listing.scanned_end)
            append_resume(volume, cursor->segment, &cursor->listing);
    volume->appender.last_serial += SERIAL_GAP;
    return true;
}

bool volume_load(struct volume *volume, void (*meanwhile)(void *context), void *context)
{
    slot_map_clear(volume->map);
    /* What a killed disker left in the page cache is about to be relied on. */
    volume->device->run(volume->device, &(struct device_operation){ .action = DEVICE_SYNC }, false);

    struct recovery recovery = {
        .volume = volume,
        .bytes = heap_aligned(BLOCK_BYTES, volume->geometry.segment_bytes),
        .meanwhile = meanwhile,
        .context = context,
    };
    volume->loaded = read_headers(&recovery) && replay_logs(&recovery);
    for (enum segment_log log = 0; log < LOG_COUNT; log++)
        listing_free(&recovery.cursors[log].listing);
    free(recovery.bytes);

    for (size_t i = 0; volume->loaded && i < volume->early_releases.count; i++)
        volume_release(volume, &volume->early_releases.lines[i].key);
    listing_free(&volume->early_releases);
    return volume->loaded;
}
