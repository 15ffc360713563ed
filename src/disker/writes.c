/* Owns the buffers that are on their way to the device. Each is kept until a sync has made it durable, because a failed
 * sync may have thrown away any write before it; a buffer that fails either way is written again until it works. */
#include "disker/volume_state.h"

#include "base/clock.h"
#include "base/heap.h"
#include "store/disk_channel.h"

#define WRITE_BYTES_DEFAULT (1 * MIB)
#define BUFFERED_BYTES_LEAST (32 * MIB)

enum {
    BUFFERS_LEAST = 8,
    RETRY_AFTER_MS = 500,
};

static void free_buffer(struct write_buffer *buffer)
{
    if (!buffer->is_in_pool)
        free(buffer->write.data);
    free(buffer);
}

static void doubt(struct write_buffer *buffer)
{
    buffer->volume->writes.failing += !buffer->has_failed;
    buffer->has_failed = buffer->must_repeat = true;
}

static void fail(struct write_buffer *buffer)
{
    struct writes *writes = &buffer->volume->writes;
    doubt(buffer);
    buffer->state = BUFFER_FAILED;
    if (writes->retry_at_ms == 0)
        writes->retry_at_ms = clock_steady_ms() + RETRY_AFTER_MS;
}

static void note_error(struct volume *volume, int error)
{
    volume_note_io_error(volume);
    volume_warn_of_trouble(volume, "cannot be written to", strerror(error));
}

static void on_written(struct device_operation *operation)
{
    struct write_buffer *buffer = CONTAINER_OF(operation, struct write_buffer, write);
    if (operation->error)
        note_error(buffer->volume, operation->error);
    else
        buffer->volume->statistics.bytes_written += operation->length;
    if (operation->error || buffer->must_repeat)
        fail(buffer);
    else
        buffer->state = BUFFER_WRITTEN;
}

struct write_buffer *writes_new_buffer(struct volume *volume, uint64_t offset, size_t capacity, uint32_t *owner_count)
{
    struct writes *writes = &volume->writes;
    struct write_buffer *spare = capacity == writes->log_capacity ? TAILQ_FIRST(&writes->spare_buffers) : NULL;
    struct write_buffer *buffer = spare ? spare : heap_allocate(sizeof(*buffer));
    char *data = spare ? spare->write.data : heap_aligned(BLOCK_BYTES, capacity);
    if (spare)
        TAILQ_REMOVE(&writes->spare_buffers, spare, link);
    *buffer = (struct write_buffer){
        .write = { DEVICE_WRITE, offset, data, .on_done = on_written },
        .is_in_pool = spare != NULL,
        .volume = volume,
        .capacity = capacity,
        .owner_count = owner_count,
    };
    TAILQ_INSERT_TAIL(&writes->buffers, buffer, link);
    writes->buffered_bytes += capacity;
    ++*owner_count;
    return buffer;
}

static void submit(struct write_buffer *buffer)
{
    buffer->state = BUFFER_WRITING;
    buffer->must_repeat = false;
    buffer->volume->device->submit(buffer->volume->device, &buffer->write);
}

void writes_start(struct write_buffer *buffer)
{
    /* A write far into a file that was cut short would hide the cut. */
    volume_check_length(buffer->volume);
    buffer->number = ++buffer->volume->writes.started;
    submit(buffer);
}

static void retire(struct writes *writes, struct write_buffer *buffer)
{
    --*buffer->owner_count;
    writes->failing -= buffer->has_failed;
    writes->buffered_bytes -= buffer->capacity;
    TAILQ_REMOVE(&writes->buffers, buffer, link);
    if (buffer->is_in_pool)
        TAILQ_INSERT_HEAD(&writes->spare_buffers, buffer, link);
    else
        free_buffer(buffer);
}

static void on_synced(struct device_operation *operation)
{
    struct volume *volume = CONTAINER_OF(operation, struct volume, writes.sync);
    struct writes *writes = &volume->writes;
    writes->syncing = false;
    if (operation->error) {
        volume->map->releases->sync_has_failed = true;
        note_error(volume, operation->error);
    }
    for (struct write_buffer *buffer = TAILQ_FIRST(&writes->buffers), *next; buffer; buffer = next) {
        next = TAILQ_NEXT(buffer, link);
        if (!operation->error && buffer->state == BUFFER_SYNCING)
            retire(writes, buffer);
        else if (operation->error && buffer->state == BUFFER_WRITING)
            doubt(buffer);
        else if (operation->error && buffer->state != BUFFER_FILLING)
            fail(buffer);
    }
    if (writes->failing == 0)
        volume->map->releases->sync_has_failed = false;
}

static bool sync_is_due(const struct writes *writes, uint64_t wanted_number)
{
    bool some_written = false, some_writing = false;
    const struct write_buffer *buffer;
    TAILQ_FOREACH (buffer, &writes->buffers, link) {
        if (buffer->state == BUFFER_WRITTEN && (buffer->is_urgent || buffer->has_failed))
            return true;
        some_written |= buffer->number <= wanted_number && buffer->state == BUFFER_WRITTEN;
        some_writing |= buffer->number <= wanted_number && buffer->state == BUFFER_WRITING;
    }
    return some_written && !some_writing;
}

void writes_advance(struct volume *volume, uint64_t wanted_number)
{
    struct writes *writes = &volume->writes;
    struct write_buffer *buffer;
    if (writes->retry_at_ms && clock_steady_ms() >= writes->retry_at_ms) {
        writes->retry_at_ms = 0;
        TAILQ_FOREACH (buffer, &writes->buffers, link)
            if (buffer->state == BUFFER_FAILED)
                submit(buffer);
    }
    if (writes->syncing || !sync_is_due(writes, wanted_number))
        return;
    TAILQ_FOREACH (buffer, &writes->buffers, link)
        if (buffer->state == BUFFER_WRITTEN)
            buffer->state = BUFFER_SYNCING;
    writes->syncing = true;
    volume->device->submit(volume->device, &writes->sync);
}

bool writes_are_durable(const struct volume *volume, uint64_t last_number)
{
    const struct write_buffer *buffer;
    TAILQ_FOREACH (buffer, &volume->writes.buffers, link)
        if (buffer->state != BUFFER_FILLING && buffer->number <= last_number)
            return false;
    return true;
}

bool writes_are_under_way(const struct volume *volume)
{
    const struct write_buffer *buffer;
    TAILQ_FOREACH (buffer, &volume->writes.buffers, link)
        if (buffer->state == BUFFER_WRITING)
            return true;
    return volume->writes.syncing;
}

uint32_t writes_segments_at_risk(const struct volume *volume)
{
    return (uint32_t)divide_up(volume->writes.buffered_bytes_max, volume->geometry.segment_bytes) + LOG_COUNT;
}

bool writes_read_back(const struct volume *volume, const struct device_operation *read)
{
    const struct write_buffer *buffer;
    TAILQ_FOREACH (buffer, &volume->writes.buffers, link) {
        const struct device_operation *write = &buffer->write;
        if (read->offset >= write->offset && read->offset + read->length <= write->offset + write->length) {
            memcpy(read->data, write->data + (read->offset - write->offset), read->length);
            return true;
        }
    }
    return false;
}

/* One block, so that huge pages can back it. The buffers that are never needed take no memory. */
static void fill_pool(struct writes *writes)
{
    size_t count = divide_up(writes->buffered_bytes_max, writes->log_capacity);
    writes->pool_bytes = count * writes->log_capacity;
    writes->pool = heap_huge(writes->pool_bytes);
    for (size_t i = 0; i < count; i++) {
        struct write_buffer *buffer = heap_allocate(sizeof(*buffer));
        *buffer = (struct write_buffer){ .write.data = writes->pool + i * writes->log_capacity, .is_in_pool = true };
        TAILQ_INSERT_TAIL(&writes->spare_buffers, buffer, link);
    }
}

void writes_open(struct volume *volume, uint32_t write_bytes)
{
    struct writes *writes = &volume->writes;
    uint32_t unit = geometry_write_unit(&volume->geometry);
    TAILQ_INIT(&writes->buffers);
    TAILQ_INIT(&writes->spare_buffers);
    writes->sync = (struct device_operation){ .action = DEVICE_SYNC, .on_done = on_synced };
    writes->full_bytes =
        round_up(MIN(write_bytes ? write_bytes : WRITE_BYTES_DEFAULT, volume->geometry.segment_bytes), unit);
    /* A buffer that is not yet full takes one more record of any size, and the lines that then wait for one. */
    writes->log_capacity = writes->full_bytes + round_up(IO_PAGE_BYTES, unit) + (size_t)LINES_ROOM_UNITS * unit;
    writes->buffered_bytes_max = MAX(BUFFERED_BYTES_LEAST, BUFFERS_LEAST * writes->log_capacity);
    fill_pool(writes);
}

void writes_close(struct volume *volume)
{
    struct writes *writes = &volume->writes;
    TAILQ_CONCAT(&writes->buffers, &writes->spare_buffers, link);
    for (struct write_buffer *buffer = TAILQ_FIRST(&writes->buffers), *next; buffer; buffer = next) {
        next = TAILQ_NEXT(buffer, link);
        free_buffer(buffer);
    }
    heap_free_huge(writes->pool, writes->pool_bytes);
}
