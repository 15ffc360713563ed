/* Saves the map, now and then and at a clean stop, so that a start replays only the log that came after.
 *
 * The volume keeps working meanwhile. Items appended since the start are left out, since the replay adds them. One that
 * is removed meanwhile may or may not be saved; the replay removes it, or its segment is found to be gone. */
#include "disker/volume_state.h"

#include "base/bytes.h"
#include "base/clock.h"
#include "base/diag.h"
#include "base/hash.h"
#include "base/heap.h"

enum {
    SEGMENTS_BETWEEN_LEAST = 16,
    SAVES_PER_TURN = 8, /* of the whole store */
    INTERVAL_LEAST_MS = 30000,
    ITEMS_PER_INTERVAL_MS = 16, /* a large map is saved more seldom: this is 256 KB a second */
    ADMITTED_PER_SAVED_BYTE = 16,
    PIECES_UNDER_WAY_MAX = 16,
    POSITIONS_PER_STEP = 65536,
};

uint64_t checkpoint_require(struct volume *volume)
{
    volume->checkpoint.has_overflowed = false;
    return volume->checkpoint.wanted = volume->checkpoint.started + 1;
}

static bool is_quiet(const struct volume *volume)
{
    return volume->winding_down && reclaim_is_idle(volume) && volume->releases.waiting.count == 0;
}

/* Or a trickle of small items would have a large map written over and over. What little came is quickly replayed. */
static bool has_been_earned(const struct volume *volume)
{
    uint64_t bytes = format_saved_table_bytes(&volume->geometry) + volume->map->count * SAVED_ITEM_BYTES;
    return !volume->header.wanted.map.exists ||
           volume->statistics.bytes_admitted - volume->checkpoint.admitted_bytes >= ADMITTED_PER_SAVED_BYTE * bytes;
}

static int64_t due_at_ms(const struct volume *volume)
{
    const struct checkpoint *last = &volume->checkpoint;
    if (last->has_overflowed || !header_is_durable(volume) || volume->writes.failing)
        return INT64_MAX;
    /* Deferred releases lie in the spare area. Only if the room that they wait for needs a map, it takes the other. */
    if (header_defers_releases(volume))
        return last->wanted > last->saved && volume->releases.waiting.count ? 0 : INT64_MAX;
    if (last->wanted > last->saved)
        return 0;
    if (volume->winding_down)
        return is_quiet(volume) && !volume->header.wanted.is_clean ? 0 : INT64_MAX;
    if (volume->last_sequence - last->sequence >=
        MAX(volume->geometry.segment_count / SAVES_PER_TURN, SEGMENTS_BETWEEN_LEAST))
        return 0;
    if (volume->appender.last_serial == last->map.serial || !has_been_earned(volume))
        return INT64_MAX;
    return last->started_ms + (int64_t)MAX(volume->map->count / ITEMS_PER_INTERVAL_MS, INTERVAL_LEAST_MS);
}

static void write_piece(struct volume *volume)
{
    struct checkpoint *checkpoint = &volume->checkpoint;
    struct device_operation *write = &checkpoint->piece->write;
    size_t padded = round_up(write->length, BLOCK_BYTES);
    memset(write->data + write->length, 0, padded - write->length);
    write->length = padded;
    checkpoint->map.checksum = hash64((struct span){ write->data, padded }, checkpoint->map.checksum);
    writes_start(checkpoint->piece);
    checkpoint->piece = NULL;
}

/* Adds to the saved map, which must have the room. */
static void put(struct volume *volume, struct span bytes)
{
    struct checkpoint *checkpoint = &volume->checkpoint;
    while (bytes.length) {
        if (!checkpoint->piece)
            checkpoint->piece = writes_new_buffer(
                volume, geometry_map_offset(&volume->geometry, checkpoint->map.area) + checkpoint->position,
                SAVED_MAP_PIECE_BYTES, &checkpoint->buffers);
        struct device_operation *write = &checkpoint->piece->write;
        struct span part = span_first(bytes, SAVED_MAP_PIECE_BYTES - write->length);
        span_copy(write->data + write->length, part);
        write->length += part.length;
        checkpoint->position += part.length;
        bytes = span_skip(bytes, part.length);
        if (write->length == SAVED_MAP_PIECE_BYTES)
            write_piece(volume);
    }
}

static void put_table(struct volume *volume)
{
    struct checkpoint *checkpoint = &volume->checkpoint;
    uint32_t count = volume->geometry.segment_count;
    size_t bytes = format_saved_table_bytes(&volume->geometry);
    char *encoded = heap_zeroed(1, bytes);
    checkpoint->table = heap_zeroed(count, sizeof(*checkpoint->table));
    for (uint32_t number = 0; number < count; number++) {
        const struct segment *segment = &volume->segments[number];
        checkpoint->table[number] = (struct saved_segment){
            segment->header, segment->state == SEGMENT_OPEN ? volume->appender.ends[segment->header.log].position : 0
        };
        format_encode_saved_segment(encoded + (size_t)number * SAVED_SEGMENT_BYTES, &checkpoint->table[number]);
    }
    put(volume, (struct span){ encoded, bytes });
    free(encoded);
}

static void start(struct volume *volume)
{
    struct checkpoint *checkpoint = &volume->checkpoint;
    uint32_t area = volume->header.wanted.map.area;
    *checkpoint = (struct checkpoint){
        .step = CHECKPOINT_DUMP,
        .started = checkpoint->started + 1,
        .saved = checkpoint->saved,
        .wanted = checkpoint->wanted,
        .map = { .exists = true,
                 .area = header_defers_releases(volume) ? area : !area,
                 .checksum = volume->store_id,
                 .serial = volume->appender.last_serial },
        .sequence = volume->last_sequence,
        .admitted_bytes = volume->statistics.bytes_admitted,
        .started_ms = clock_steady_ms(),
        .was_quiet = is_quiet(volume),
        .cursor = volume->map->count ? 0 : slot_map_end(volume->map),
    };
    put_table(volume);
}

static bool is_from_before(const struct volume *volume, const struct place *place)
{
    const struct segment *segment = segment_of_slot(volume, place->slot);
    const struct saved_segment *saved = &volume->checkpoint.table[segment_number(volume, segment)];
    return saved->header.nonce == segment->header.nonce &&
           (saved->open_at == 0 ||
            geometry_slot_offset(&volume->geometry, place->slot) < segment_offset(volume, segment) + saved->open_at);
}

static void dump_some(struct volume *volume)
{
    struct checkpoint *checkpoint = &volume->checkpoint;
    uint64_t stop = checkpoint->cursor + POSITIONS_PER_STEP;
    struct place place;
    for (uint64_t id; slot_map_next(volume->map, &checkpoint->cursor, stop, &id, &place);) {
        if (!is_from_before(volume, &place))
            continue;
        checkpoint->has_overflowed = checkpoint->position == volume->geometry.map_area_bytes;
        if (checkpoint->has_overflowed)
            break;
        char line[SAVED_ITEM_BYTES];
        put_le64(line, id);
        put_le64(line + 8, place_pack(&place));
        put(volume, (struct span){ line, sizeof(line) });
        checkpoint->map.items++;
    }
    if (checkpoint->cursor < slot_map_end(volume->map) && !checkpoint->has_overflowed)
        return;
    if (checkpoint->piece)
        write_piece(volume);
    free(checkpoint->table);
    checkpoint->table = NULL;
    checkpoint->barrier = append_barrier(volume);
    checkpoint->step = CHECKPOINT_SYNC;
    /* The map lacks heads whose release the barrier may not cover. */
    checkpoint->outruns_log = volume->releases.waiting.count > 0;
}

static void give_up(struct volume *volume)
{
    diag_warning(
        "the map of %s has outgrown the room that was set aside when the store was made, so starts are slower; "
        "to mend that, raise store_avg_object_size or make the store anew",
        volume->name);
    volume->checkpoint.step = CHECKPOINT_WAIT;
    volume->must_be_emptied |= volume->checkpoint.wanted > volume->checkpoint.saved;
}

static void commit(struct volume *volume)
{
    struct checkpoint *checkpoint = &volume->checkpoint;
    struct file_header *header = header_change(volume, false);
    header->map = checkpoint->map;
    if (checkpoint->wanted > checkpoint->saved || checkpoint->outruns_log)
        header->map_needed_until = volume->last_sequence;
    header->is_clean = checkpoint->was_quiet && is_quiet(volume) && append_is_idle(volume) &&
                       checkpoint->map.serial == volume->appender.last_serial &&
                       checkpoint->sequence == volume->last_sequence;
    checkpoint->step = CHECKPOINT_COMMIT;
}

int64_t checkpoint_advance(struct volume *volume)
{
    struct checkpoint *checkpoint = &volume->checkpoint;
    switch (checkpoint->step) {
    case CHECKPOINT_WAIT:
        if (clock_steady_ms() < due_at_ms(volume))
            return due_at_ms(volume);
        start(volume);
        return 0;
    case CHECKPOINT_DUMP:
        if (checkpoint->buffers < PIECES_UNDER_WAY_MAX) {
            dump_some(volume);
            return 0;
        }
        if (volume->appender.barriers_passed == volume->appender.barriers_wanted)
            append_barrier(volume);
        return INT64_MAX;
    case CHECKPOINT_SYNC:
        if (volume->appender.barriers_passed < checkpoint->barrier)
            return INT64_MAX;
        if (checkpoint->has_overflowed)
            give_up(volume);
        else
            commit(volume);
        return 0;
    case CHECKPOINT_COMMIT:
        if (!header_is_durable(volume))
            return INT64_MAX;
        checkpoint->saved = checkpoint->started;
        checkpoint->step = CHECKPOINT_WAIT;
        return 0;
    }
    return INT64_MAX;
}

bool checkpoint_is_idle(const struct volume *volume)
{
    return volume->checkpoint.step == CHECKPOINT_WAIT && clock_steady_ms() < due_at_ms(volume);
}
