/* A queue of bytes that may grow long. Unlike a buffer's, its bytes never move. A zeroed queue is empty. */
#pragma once

#include "base/buffer.h"

struct byte_queue {
    struct queue_block *first, *last;
    size_t length;
    size_t expected_bytes; /* if the caller knows of so few, it takes less memory; else 0 */
};

void byte_queue_append(struct byte_queue *queue, struct span data);

/* The bytes that lie together from offset on, which are none only at the end. They last until they are consumed. */
struct span byte_queue_peek(const struct byte_queue *queue, size_t offset);

void byte_queue_consume(struct byte_queue *queue, size_t bytes);

static inline void byte_queue_clear(struct byte_queue *queue)
{
    byte_queue_consume(queue, queue->length);
}
