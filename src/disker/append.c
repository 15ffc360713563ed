#include "disker/volume_state.h"

#include "base/clock.h"
#include "base/diag.h"
#include "base/heap.h"

#define WRITE_BYTES (1 * MIB)

enum {
    BUFFERS_MAX = 16,
    FLUSH_AFTER_MS = 250, /* leaves most of the promised second to the disk */
    RETRY_AFTER_MS = 1000,
    /* Releases are recorded in batches, each twice, so that one damaged record cannot bring an entry back. */
    RELEASES_PER_RECORD = (BLOCK_BYTES - RECORD_HEADER_BYTES) / LISTED_BYTES,
    RELEASE_COPIES = 2,
};

struct write_buffer {
    struct device_operation write;
    struct volume *volume;
    struct segment *segment;
    size_t capacity;
    uint64_t number; /* among the writes started; 0 while it is being filled */
    bool failed;
    TAILQ_ENTRY(write_buffer) link;
};

static void free_buffers(struct write_buffers *buffers)
{
    for (struct write_buffer *buffer = TAILQ_FIRST(buffers), *next; buffer; buffer = next) {
        next = TAILQ_NEXT(buffer, link);
        free(buffer->write.data);
        free(buffer);
    }
}

static void note_failure(struct volume *volume, int error)
{
    struct appender *appender = &volume->appender;
    appender->retry_at_ms = clock_steady_ms() + RETRY_AFTER_MS;
    if (diag_is_due(&appender->warned_ms))
        diag_warning("cannot write to %s: %s; nothing new is stored there until it works again", volume->name,
                     strerror(error));
}

static void on_written(struct device_operation *operation)
{
    struct write_buffer *buffer = CONTAINER_OF(operation, struct write_buffer, write);
    struct appender *appender = &buffer->volume->appender;
    buffer->failed = operation->error != 0;
    if (buffer->failed) {
        note_failure(buffer->volume, operation->error);
        return;
    }
    buffer->segment->writes_under_way--;
    TAILQ_REMOVE(&appender->buffers, buffer, link);
    appender->buffer_count--;
    if (buffer->capacity == WRITE_BYTES) {
        TAILQ_INSERT_HEAD(&appender->spare_buffers, buffer, link);
    } else {
        free(operation->data);
        free(buffer);
    }
}

static struct write_buffer *new_buffer(struct volume *volume, struct segment *segment, uint64_t position,
                                       size_t capacity)
{
    struct appender *appender = &volume->appender;
    struct write_buffer *buffer = capacity == WRITE_BYTES ? TAILQ_FIRST(&appender->spare_buffers) : NULL;
    char *data = buffer ? buffer->write.data : heap_aligned(BLOCK_BYTES, capacity);
    if (buffer)
        TAILQ_REMOVE(&appender->spare_buffers, buffer, link);
    else
        buffer = heap_allocate(sizeof(*buffer));
    *buffer = (struct write_buffer){
        .write = { DEVICE_WRITE, segment_offset(volume, segment) + position, data, .on_done = on_written },
        .volume = volume,
        .segment = segment,
        .capacity = capacity,
    };
    TAILQ_INSERT_TAIL(&appender->buffers, buffer, link);
    appender->buffer_count++;
    segment->writes_under_way++;
    return buffer;
}

static void start_write(struct volume *volume, struct write_buffer *buffer)
{
    buffer->number = ++volume->appender.writes_started;
    volume->device->submit(volume->device, &buffer->write);
}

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

static void record_releases(struct volume *volume, struct log_end *end)
{
    char lines[RELEASES_PER_RECORD * LISTED_BYTES];
    struct store_record record = { .data = lines };
    for (size_t i = end->listing.count; end->unrecorded_releases > 0 && i > 0; i--) {
        if (end->listing.lines[i - 1].kind == LISTED_RELEASE) {
            format_encode_listed(lines + record.item.data_bytes, &end->listing.lines[i - 1]);
            record.item.data_bytes += LISTED_BYTES;
            end->unrecorded_releases--;
        }
    }
    for (unsigned copy = 0; copy < RELEASE_COPIES && record.item.data_bytes; copy++)
        put_record(volume, end, RECORD_RELEASES, &record);
}

static void flush(struct volume *volume, struct log_end *end)
{
    if (!end->buffer)
        return;
    record_releases(volume, end);
    advance_end(end, 0, geometry_write_unit(&volume->geometry));
    start_write(volume, end->buffer);
    end->buffer = NULL;
}

static size_t directory_room(const struct volume *volume, size_t lines)
{
    return round_up(format_directory_bytes(lines), geometry_write_unit(&volume->geometry));
}

static void close_segment(struct volume *volume, struct log_end *end)
{
    flush(volume, end);
    size_t room = directory_room(volume, end->listing.count);
    if (end->position + room <= volume->geometry.segment_bytes) {
        size_t padding = room - format_directory_bytes(end->listing.count);
        struct write_buffer *buffer = new_buffer(volume, end->segment, volume->geometry.segment_bytes - room, room);
        memset(buffer->write.data, 0, padding);
        format_encode_directory(buffer->write.data + padding, end->listing.lines, (uint32_t)end->listing.count,
                                &end->segment->header);
        buffer->write.length = room;
        start_write(volume, buffer);
    }
    end->segment->state = SEGMENT_CLOSED;
    listing_free(&end->listing);
    *end = (struct log_end){ 0 };
}

static void start_buffer(struct volume *volume, struct log_end *end)
{
    end->buffer = new_buffer(volume, end->segment, end->position, WRITE_BYTES);
    if (volume->appender.dirty_since_ms == 0)
        volume->appender.dirty_since_ms = clock_steady_ms();
    if (end->position > 0)
        return;
    format_encode_segment_header(end->buffer->write.data, &end->segment->header, volume->store_id,
                                 segment_number(volume, end->segment));
    advance_end(end, BLOCK_BYTES, geometry_write_unit(&volume->geometry));
}

enum append_room append_make_room(struct volume *volume, enum segment_log log, uint32_t record_bytes,
                                  bool may_take_last)
{
    const struct geometry *geometry = &volume->geometry;
    struct log_end *end = &volume->appender.ends[log];
    uint32_t unit = geometry_write_unit(geometry);
    /* There is always room left to record the releases. */
    size_t needed = round_up(record_bytes, geometry->slot_bytes) + (size_t)RELEASE_COPIES * unit;
    for (;;) {
        if (end->segment && round_up(end->position + needed, unit) + directory_room(volume, end->listing.count + 1) >
                                geometry->segment_bytes)
            close_segment(volume, end);
        else if (end->buffer && end->buffer->write.length + needed > end->buffer->capacity)
            flush(volume, end);
        else if (end->buffer)
            return APPEND_READY;
        else if (volume->appender.buffer_count >= BUFFERS_MAX)
            return APPEND_NEEDS_BUFFER;
        else if (end->segment || (end->segment = segments_open(volume, log, may_take_last)))
            start_buffer(volume, end);
        else
            return APPEND_NEEDS_SEGMENT;
    }
}

struct place append_item(struct volume *volume, enum segment_log log, const struct store_record *record)
{
    struct log_end *end = &volume->appender.ends[log];
    const struct store_item *item = &record->item;
    uint64_t serial = ++volume->appender.last_serial;
    uint32_t slot = put_record(volume, end, RECORD_ITEM, record), bytes = format_record_bytes(item);
    listing_add(&end->listing,
                &(struct listed){ LISTED_ITEM, item->key, item->version, serial, slot, item->slice, bytes });
    return (struct place){ .slot = slot, .sectors = (uint32_t)divide_up(bytes, SECTOR_BYTES) };
}

void append_release(struct volume *volume, enum segment_log log, const struct listed *release)
{
    struct log_end *end = &volume->appender.ends[log];
    struct listed line = *release;
    line.serial = ++volume->appender.last_serial;
    listing_add(&end->listing, &line);
    if (++end->unrecorded_releases == RELEASES_PER_RECORD)
        record_releases(volume, end);
}

void append_erase(struct volume *volume, struct segment *segment)
{
    struct write_buffer *buffer = new_buffer(volume, segment, 0, BLOCK_BYTES);
    segment->header.nonce = 0;
    format_encode_segment_header(buffer->write.data, &segment->header, volume->store_id,
                                 segment_number(volume, segment));
    buffer->write.length = BLOCK_BYTES;
    start_write(volume, buffer);
}

bool append_read_back(const struct volume *volume, uint64_t offset, char *data, size_t length)
{
    const struct write_buffer *buffer;
    TAILQ_FOREACH (buffer, &volume->appender.buffers, link) {
        const struct device_operation *write = &buffer->write;
        if (offset >= write->offset && offset + length <= write->offset + write->length) {
            memcpy(data, write->data + (offset - write->offset), length);
            return true;
        }
    }
    return false;
}

uint64_t append_barrier(struct volume *volume)
{
    return volume->appender.barriers_wanted = volume->appender.barriers_started + 1;
}

static void on_synced(struct device_operation *operation)
{
    struct volume *volume = CONTAINER_OF(operation, struct volume, appender.sync);
    volume->appender.syncing = false;
    if (operation->error)
        note_failure(volume, operation->error);
    else
        volume->appender.barriers_passed = volume->appender.barriers_started;
}

static void flush_all(struct volume *volume)
{
    for (enum segment_log log = 0; log < LOG_COUNT; log++)
        flush(volume, &volume->appender.ends[log]);
    volume->appender.dirty_since_ms = 0;
}

static void advance_barrier(struct volume *volume)
{
    struct appender *appender = &volume->appender;
    if (appender->barriers_passed == appender->barriers_started) {
        if (appender->barriers_wanted == appender->barriers_started)
            return;
        flush_all(volume);
        appender->barriers_started++;
        appender->barrier_last_write = appender->writes_started;
    }
    const struct write_buffer *buffer;
    TAILQ_FOREACH (buffer, &appender->buffers, link)
        if (buffer->number && buffer->number <= appender->barrier_last_write)
            return;
    if (!appender->syncing && appender->retry_at_ms == 0) {
        appender->syncing = true;
        volume->device->submit(volume->device, &appender->sync);
    }
}

static void retry_failed_writes(struct volume *volume)
{
    volume->appender.retry_at_ms = 0;
    struct write_buffer *buffer;
    TAILQ_FOREACH (buffer, &volume->appender.buffers, link) {
        if (buffer->failed)
            volume->device->submit(volume->device, &buffer->write);
        buffer->failed = false;
    }
}

int append_advance(struct volume *volume)
{
    struct appender *appender = &volume->appender;
    int64_t now = clock_steady_ms();
    if (appender->retry_at_ms && now >= appender->retry_at_ms)
        retry_failed_writes(volume);
    if (appender->dirty_since_ms && (now >= appender->dirty_since_ms + FLUSH_AFTER_MS || volume->winding_down)) {
        flush_all(volume);
        append_barrier(volume);
    }
    advance_barrier(volume);

    int64_t due = MIN(appender->retry_at_ms ? appender->retry_at_ms : INT64_MAX,
                      appender->dirty_since_ms ? appender->dirty_since_ms + FLUSH_AFTER_MS : INT64_MAX);
    return due == INT64_MAX ? -1 : (int)(due - now);
}

bool append_is_idle(const struct volume *volume)
{
    const struct appender *appender = &volume->appender;
    if (appender->syncing)
        return false;
    if (appender->retry_at_ms == 0)
        return appender->buffer_count == 0 && appender->barriers_passed == appender->barriers_wanted;
    /* A disk that refuses writes is not waited for. */
    const struct write_buffer *buffer;
    TAILQ_FOREACH (buffer, &appender->buffers, link)
        if (buffer->number && !buffer->failed)
            return false;
    return true;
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

void append_open(struct volume *volume)
{
    TAILQ_INIT(&volume->appender.buffers);
    TAILQ_INIT(&volume->appender.spare_buffers);
    volume->appender.sync = (struct device_operation){ .action = DEVICE_SYNC, .on_done = on_synced };
}

void append_close(struct volume *volume)
{
    free_buffers(&volume->appender.buffers);
    free_buffers(&volume->appender.spare_buffers);
    for (enum segment_log log = 0; log < LOG_COUNT; log++)
        listing_free(&volume->appender.ends[log].listing);
}
