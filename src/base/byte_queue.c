#include "base/byte_queue.h"

#include "base/heap.h"

struct queue_block {
    struct buffer buffer;
    struct queue_block *next;
};

static void add_block(struct byte_queue *queue)
{
    struct queue_block *block = heap_zeroed(1, sizeof(*block));
    bool is_short = queue->length < queue->expected_bytes && queue->expected_bytes < BUFFER_STANDARD_BYTES;
    buffer_reserve(&block->buffer, is_short ? queue->expected_bytes : BUFFER_STANDARD_BYTES);
    *(queue->last ? &queue->last->next : &queue->first) = block;
    queue->last = block;
}

void byte_queue_append(struct byte_queue *queue, struct span data)
{
    while (data.length) {
        if (!queue->last || queue->last->buffer.end == queue->last->buffer.capacity)
            add_block(queue);
        struct buffer *buffer = &queue->last->buffer;
        struct span part = span_first(data, buffer->capacity - buffer->end);
        buffer_append(buffer, part);
        queue->length += part.length;
        data = span_skip(data, part.length);
    }
}

struct span byte_queue_peek(const struct byte_queue *queue, size_t offset)
{
    for (const struct queue_block *block = queue->first; block; block = block->next) {
        if (offset < buffer_length(&block->buffer))
            return span_skip(buffer_span(&block->buffer), offset);
        offset -= buffer_length(&block->buffer);
    }
    return SPAN_EMPTY;
}

void byte_queue_consume(struct byte_queue *queue, size_t bytes)
{
    assert(bytes <= queue->length);
    queue->length -= bytes;
    while (bytes) {
        struct queue_block *block = queue->first;
        assert(block);
        size_t part = MIN(bytes, buffer_length(&block->buffer));
        buffer_consume(&block->buffer, part);
        bytes -= part;
        if (buffer_length(&block->buffer))
            return;
        queue->first = block->next;
        if (!queue->first)
            queue->last = NULL;
        free(block);
    }
}
