/* Owns the open end of each log: packs records into write buffers, closes full segments, and runs the barriers. */
#include "disker/volume_state.h"

#include "base/clock.h"

enum {
    FLUSH_AFTER_MS = 250, /* leaves most of the promised second to the disk */
    LINES_PER_RECORD = (BLOCK_BYTES - RECORD_HEADER_BYTES) / LISTED_BYTES,
    BARRIERS_PER_FILL = 4, /* of all buffers: some are being filled while others are synced */
};

/* Counts bytes that were just put at the end of the log, and zeroes from there to a multiple of unit. */
static void advance_end(struct log_end *end, size_t bytes, uint32_t unit)
{
    struct device_operation *write = &end->buffer->write;
    size_t padded = round_up(end->position + bytes, unit) - end->position;
    memset(write->data + write->length + bytes, 0, padded - bytes);
    write->length += padded;
    end->position += (uint32_t)padded;
}

static uint32_t put_record(struct volume *volume, struct log_end *end, enum record_kind kind,
                           const struct store_record *record)
{
    const struct geometry *geometry = &volume->geometry;
    uint32_t slot =
        geometry_first_slot(geometry, segment_number(volume, end->segment)) + end->position / geometry->slot_bytes;
    format_encode_record(end->buffer->write.data + end->buffer->write.length, kind, record,
                         volume->appender.last_serial, site_of_slot(volume, slot));
    advance_end(end, format_record_bytes(&record->item), geometry->slot_bytes);
    return slot;
}

/* They are recorded twice, in different blocks, so that one bad block cannot bring an entry back. */
static void record_lines(struct volume *volume, struct log_end *end)
{
    char lines[LINES_PER_RECORD * LISTED_BYTES];
    struct store_record record = { .data = lines };
    for (size_t i = end->listing.count; end->unrecorded > 0 && i > 0; i--) {
        if (end->listing.lines[i - 1].kind != LISTED_ITEM) {
            format_encode_listed(lines + record.item.data_bytes, &end->listing.lines[i - 1]);
            record.item.data_bytes += LISTED_BYTES;
            end->unrecorded--;
        }
    }
    if (record.item.data_bytes == 0)
        return;
    put_record(volume, end, RECORD_RELEASES, &record);
    advance_end(end, 0, geometry_write_unit(&volume->geometry));
    put_record(volume, end, RECORD_RELEASES, &record);
}

static void flush(struct volume *volume, struct log_end *end)
{
    if (!end->buffer)
        return;
    record_lines(volume, end);
    advance_end(end, 0, geometry_write_unit(&volume->geometry));
    writes_start(end->buffer);
    end->buffer = NULL;
}

static size_t directory_room(size_t lines)
{
    return round_up(format_directory_bytes(lines), BLOCK_BYTES);
}

static void close_segment(struct volume *volume, struct log_end *end)
{
    flush(volume, end);
    struct segment *segment = end->segment;
    size_t room = directory_room(end->listing.count), directory_end = geometry_directory_end(&volume->geometry);
    if (end->position + room <= directory_end) {
        size_t padding = room - format_directory_bytes(end->listing.count);
        struct write_buffer *buffer =
            writes_new_buffer(volume, segment_offset(volume, segment) + directory_end - room, room, &segment->buffers);
        memset(buffer->write.data, 0, padding);
        format_encode_directory(buffer->write.data + padding, end->listing.lines, (uint32_t)end->listing.count,
                                &segment->header);
        buffer->write.length = room;
        writes_start(buffer);
    }
    segment->state = SEGMENT_CLOSED;
    listing_free(&end->listing);
    *end = (struct log_end){ 0 };
}

static void note_dirty(struct volume *volume, size_t bytes)
{
    volume->appender.dirty_bytes += bytes;
    if (volume->appender.dirty_since_ms == 0)
        volume->appender.dirty_since_ms = clock_steady_ms();
}

static void start_buffer(struct volume *volume, struct log_end *end)
{
    struct segment *segment = end->segment;
    end->buffer = writes_new_buffer(volume, segment_offset(volume, segment) + end->position,
                                    volume->writes.log_capacity, &segment->buffers);
    note_dirty(volume, volume->writes.log_capacity);
    if (end->position > 0)
        return;
    format_encode_segment_header(end->buffer->write.data, &segment->header, volume->store_id,
                                 segment_number(volume, segment));
    advance_end(end, BLOCK_BYTES, geometry_write_unit(&volume->geometry));
    segments_write_header(volume, segment, 1);
}

static bool segment_has_room(const struct volume *volume, const struct log_end *end, uint32_t record_bytes)
{
    const struct geometry *geometry = &volume->geometry;
    uint32_t unit = geometry_write_unit(geometry);
    size_t for_lines = record_bytes == 0 || end->unrecorded ? (size_t)LINES_ROOM_UNITS * unit : 0;
    return round_up(end->position + record_bytes + for_lines, unit) + directory_room(end->listing.count + 1) <=
           geometry_directory_end(geometry);
}

enum append_room append_make_room(struct volume *volume, enum segment_log log, uint32_t record_bytes,
                                  bool may_take_last)
{
    struct log_end *end = &volume->appender.ends[log];
    if (!header_lets_log_change(volume))
        return APPEND_NEEDS_BUFFER;
    for (;;) {
        if (end->segment && !segment_has_room(volume, end, record_bytes)) {
            close_segment(volume, end);
            note_dirty(volume, 0);
        } else if (end->buffer && end->buffer->write.length >= volume->writes.full_bytes)
            flush(volume, end);
        else if (end->buffer)
            return APPEND_READY;
        else if (volume->writes.buffered_bytes >= volume->writes.buffered_bytes_max)
            return APPEND_NEEDS_BUFFER;
        else if (end->segment || (end->segment = segments_open(volume, log, may_take_last)))
            start_buffer(volume, end);
        else
            return APPEND_NEEDS_SEGMENT;
    }
}

struct listed append_item(struct volume *volume, enum segment_log log, const struct store_record *record)
{
    struct log_end *end = &volume->appender.ends[log];
    uint64_t serial = ++volume->appender.last_serial;
    uint32_t slot = put_record(volume, end, RECORD_ITEM, record);
    struct listed line = listed_of_record(&record->item, format_record_bytes(&record->item), slot, serial);
    listing_add(&end->listing, &line);
    return line;
}

void append_line(struct volume *volume, enum segment_log log, const struct listed *line)
{
    struct log_end *end = &volume->appender.ends[log];
    struct listed numbered = *line;
    numbered.serial = ++volume->appender.last_serial;
    listing_add(&end->listing, &numbered);
    if (++end->unrecorded == LINES_PER_RECORD)
        record_lines(volume, end);
}

uint64_t append_barrier(struct volume *volume)
{
    return volume->appender.barriers_wanted = volume->appender.barriers_started + 1;
}

static void start_barrier(struct volume *volume)
{
    struct appender *appender = &volume->appender;
    for (enum segment_log log = 0; log < LOG_COUNT; log++)
        flush(volume, &appender->ends[log]);
    appender->dirty_since_ms = 0;
    appender->dirty_bytes = 0;
    appender->barriers_started++;
    appender->barrier_last_write = volume->writes.started;
    releases_on_barrier_start(volume);
}

int64_t append_advance(struct volume *volume)
{
    struct appender *appender = &volume->appender;
    int64_t flush_at_ms = appender->dirty_since_ms ? appender->dirty_since_ms + FLUSH_AFTER_MS : INT64_MAX;
    if (clock_steady_ms() >= flush_at_ms || (appender->dirty_since_ms && volume->winding_down) ||
        appender->dirty_bytes >= volume->writes.buffered_bytes_max / BARRIERS_PER_FILL)
        append_barrier(volume);

    while (appender->barriers_passed < appender->barriers_wanted) {
        if (appender->barriers_passed == appender->barriers_started)
            start_barrier(volume);
        if (!writes_are_durable(volume, appender->barrier_last_write))
            break;
        appender->barriers_passed = appender->barriers_started;
        releases_on_barrier_pass(volume);
    }
    writes_advance(volume, appender->barrier_last_write);
    bool awaits_time = appender->dirty_since_ms && appender->barriers_wanted == appender->barriers_started;
    return MIN(awaits_time ? flush_at_ms : INT64_MAX,
               volume->writes.retry_at_ms ? volume->writes.retry_at_ms : INT64_MAX);
}

bool append_is_idle(const struct volume *volume)
{
    return TAILQ_EMPTY(&volume->writes.buffers) && volume->appender.barriers_passed == volume->appender.barriers_wanted;
}

void append_resume(struct volume *volume, struct segment *segment, struct listing *listing)
{
    segment->state = SEGMENT_OPEN;
    volume->appender.ends[segment->header.log] = (struct log_end){
        .segment = segment,
        .position = (uint32_t)round_up(listing->scanned_end, geometry_write_unit(&volume->geometry)),
        .listing = *listing,
    };
    *listing = (struct listing){ 0 };
}
