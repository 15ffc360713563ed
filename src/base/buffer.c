#include "base/buffer.h"

#include "base/block_cache.h"

static struct block_cache spare_blocks = { .block_bytes = BUFFER_STANDARD_BYTES, .limit = 32 };

static void move_to_new_memory(struct buffer *buffer, size_t capacity)
{
    struct span content = buffer_span(buffer);
    char *memory = block_cache_acquire(&spare_blocks, capacity);
    span_copy(memory, content);
    buffer_clear(buffer);
    *buffer = (struct buffer){ .memory = memory, .end = content.length, .capacity = capacity };
}

char *buffer_reserve(struct buffer *buffer, size_t bytes)
{
    size_t length = buffer_length(buffer);
    if (!buffer->memory || buffer->capacity < length + bytes) {
        move_to_new_memory(buffer, MAX(length + bytes, MIN(2 * length, BUFFER_STANDARD_BYTES)));
    } else if (buffer->capacity - buffer->end < bytes) {
        memmove(buffer->memory, buffer->memory + buffer->start, length);
        buffer->start = 0;
        buffer->end = length;
    }
    return buffer->memory + buffer->end;
}

void buffer_commit(struct buffer *buffer, size_t bytes)
{
    assert(bytes <= buffer->capacity - buffer->end);
    buffer->end += bytes;
    if (buffer_length(buffer) == 0)
        buffer_clear(buffer);
}

void buffer_append(struct buffer *buffer, struct span data)
{
    if (data.length == 0)
        return;
    span_copy(buffer_reserve(buffer, data.length), data);
    buffer_commit(buffer, data.length);
}

void buffer_consume(struct buffer *buffer, size_t bytes)
{
    assert(bytes <= buffer_length(buffer));
    buffer->start += bytes;
    if (buffer_length(buffer) == 0)
        buffer_clear(buffer);
}

void buffer_remove(struct buffer *buffer, size_t offset, size_t bytes)
{
    assert(offset + bytes <= buffer_length(buffer));
    if (bytes == 0)
        return;
    char *hole = buffer->memory + buffer->start + offset;
    memmove(hole, hole + bytes, buffer_length(buffer) - offset - bytes);
    buffer->end -= bytes;
    if (buffer_length(buffer) == 0)
        buffer_clear(buffer);
}

void buffer_shrink(struct buffer *buffer)
{
    if (buffer_length(buffer) < buffer->capacity / 2)
        move_to_new_memory(buffer, buffer_length(buffer));
}

void buffer_clear(struct buffer *buffer)
{
    if (buffer->memory)
        block_cache_release(&spare_blocks, buffer->memory, buffer->capacity);
    *buffer = (struct buffer){ 0 };
}
