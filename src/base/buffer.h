/* A queue of bytes that holds no memory while it is empty. A zeroed buffer is empty. */
#pragma once

#include "base/span.h"

/* Buffers of this capacity are the cheapest to get. */
#define BUFFER_STANDARD_BYTES (128 * KIB)

struct buffer {
    char *memory;
    size_t start, end, capacity;
};

static inline size_t buffer_length(const struct buffer *buffer)
{
    return buffer->end - buffer->start;
}

static inline struct span buffer_span(const struct buffer *buffer)
{
    return buffer->memory ? (struct span){ buffer->memory + buffer->start, buffer_length(buffer) } : SPAN_EMPTY;
}

/* Makes room for bytes more and returns where they go; buffer_commit() then says how many came. */
char *buffer_reserve(struct buffer *buffer, size_t bytes);
void buffer_commit(struct buffer *buffer, size_t bytes);

void buffer_append(struct buffer *buffer, struct span data);

/* Drops bytes from the front. Spans into the buffer end here. */
void buffer_consume(struct buffer *buffer, size_t bytes);

/* Removes bytes from the middle, at offset from the front. */
void buffer_remove(struct buffer *buffer, size_t offset, size_t bytes);

/* Gives back spare room, for a buffer that may now wait for a long time. */
void buffer_shrink(struct buffer *buffer);

void buffer_clear(struct buffer *buffer);
