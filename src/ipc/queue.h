/* A queue of fixed-size messages from one process to one other. Each side commits with a single store,
 * so either may be killed at any moment and its successor carries on with the same queue. */
#pragma once

#include "ipc/shared.h"

#include <string.h>

/* Lives in shared memory, beside an array of messages whose length is a power of two. Zeroed is empty. */
struct queue {
    alignas(CACHE_LINE_BYTES) _Atomic uint64_t pushed;
    alignas(CACHE_LINE_BYTES) _Atomic uint64_t popped;
};

static inline uint64_t queue_pushed(const struct queue *queue)
{
    /* Acquire: pairs with queue_push(), so counted messages are visible. */
    return atomic_load_explicit(&queue->pushed, memory_order_acquire);
}

static inline uint64_t queue_popped(const struct queue *queue)
{
    /* Acquire: pairs with queue_pop(), so the consumer is done with what it has counted. */
    return atomic_load_explicit(&queue->popped, memory_order_acquire);
}

static inline uint64_t queue_length(const struct queue *queue)
{
    uint64_t popped = queue_popped(queue);
    return queue_pushed(queue) - popped;
}

/* The producer publishes count more, once it has written them from index queue_pushed() on. */
static inline void queue_push(struct queue *queue, uint64_t count)
{
    atomic_store_explicit(&queue->pushed, queue_pushed(queue) + count, memory_order_release);
}

static inline void queue_pop(struct queue *queue, uint64_t count)
{
    atomic_store_explicit(&queue->popped, queue_popped(queue) + count, memory_order_release);
}

/* Where the producer writes next, and what the consumer reads next. */
#define QUEUE_BACK(queue, messages) (&(messages)[queue_pushed(queue) % COUNT_OF(messages)])
#define QUEUE_FRONT(queue, messages) (&(messages)[queue_popped(queue) % COUNT_OF(messages)])
