#include "ipc/log_channel.h"

#include "base/clock.h"
#include "base/heap.h"
#include "ipc/queue.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum {
    GATHER_MS = 50
};

struct line_header {
    int64_t added_ns;
    uint64_t length;
};

/* Like a doorbell, but a futex: there are many channels, and none should cost every process descriptors. */
struct futex_doorbell {
    alignas(CACHE_LINE_BYTES) atomic_bool awaited;
    _Atomic uint32_t rings;
    uint32_t heard; /* the collector's own */
};

static void futex_doorbell_ring_anyway(struct futex_doorbell *doorbell)
{
    atomic_fetch_add(&doorbell->rings, 1);
    syscall(SYS_futex, &doorbell->rings, FUTEX_WAKE, 1);
}

static void futex_doorbell_ring(struct futex_doorbell *doorbell)
{
    if (atomic_load(&doorbell->awaited) && atomic_exchange(&doorbell->awaited, false))
        futex_doorbell_ring_anyway(doorbell);
}

static void futex_doorbell_await(struct futex_doorbell *doorbell, long timeout_ms)
{
    syscall(SYS_futex, &doorbell->rings, FUTEX_WAIT, doorbell->heard,
            &(struct timespec){ .tv_nsec = timeout_ms * 1000000 });
    doorbell->heard = atomic_load(&doorbell->rings);
}

struct shared_part {
    struct futex_doorbell first_line, filling_up;
    _Atomic uint64_t dropped;
    struct queue rings[]; /* counting bytes */
};

struct log_channel {
    struct shared_part *shared;
    char *bytes;
    size_t ring_bytes;
    unsigned producers;
};

static size_t shared_part_bytes(unsigned producers)
{
    return sizeof(struct shared_part) + producers * sizeof(struct queue);
}

struct log_channel *log_channel_create(unsigned producers, size_t ring_bytes)
{
    assert(is_power_of_two(ring_bytes));
    struct log_channel *channel = heap_allocate(sizeof(*channel));
    *channel = (struct log_channel){
        .shared = shared_create("rockpool-log-queues", shared_part_bytes(producers)),
        .bytes = shared_create("rockpool-log-lines", producers * ring_bytes),
        .ring_bytes = ring_bytes,
        .producers = producers,
    };
    return channel;
}

void log_channel_destroy(struct log_channel *channel)
{
    shared_destroy(channel->shared, shared_part_bytes(channel->producers));
    shared_destroy(channel->bytes, channel->producers * channel->ring_bytes);
    free(channel);
}

static void copy_in(struct log_channel *channel, unsigned producer, uint64_t position, struct span data)
{
    char *ring = channel->bytes + producer * channel->ring_bytes;
    size_t offset = position & (channel->ring_bytes - 1);
    span_copy(ring + offset, span_first(data, channel->ring_bytes - offset));
    span_copy(ring, span_skip(data, channel->ring_bytes - offset));
}

static void copy_out(const struct log_channel *channel, unsigned producer, uint64_t position, void *out, size_t length)
{
    const char *ring = channel->bytes + producer * channel->ring_bytes;
    size_t offset = position & (channel->ring_bytes - 1);
    size_t first = MIN(length, channel->ring_bytes - offset);
    memcpy(out, ring + offset, first);
    memcpy((char *)out + first, ring, length - first);
}

void log_channel_add(struct log_channel *channel, unsigned producer, struct span line)
{
    struct shared_part *shared = channel->shared;
    struct queue *ring = &shared->rings[producer];
    struct line_header header = { clock_steady_ns(), line.length };
    uint64_t used = queue_length(ring), needed = sizeof(header) + line.length;
    if (used + needed > channel->ring_bytes) {
        atomic_fetch_add(&shared->dropped, 1);
        return;
    }
    uint64_t position = queue_pushed(ring);
    copy_in(channel, producer, position, (struct span){ (const char *)&header, sizeof(header) });
    copy_in(channel, producer, position + sizeof(header), line);
    queue_push(ring, needed);

    if (used == 0)
        futex_doorbell_ring(&shared->first_line);
    if (used + needed > channel->ring_bytes / 4)
        futex_doorbell_ring(&shared->filling_up);
}

/* Returns the producer whose next line is the oldest, or -1. */
static int find_oldest(const struct log_channel *channel, struct line_header *oldest)
{
    int found = -1;
    for (unsigned producer = 0; producer < channel->producers; producer++) {
        const struct queue *ring = &channel->shared->rings[producer];
        if (queue_length(ring) == 0)
            continue;
        struct line_header header;
        copy_out(channel, producer, queue_popped(ring), &header, sizeof(header));
        if (found < 0 || header.added_ns < oldest->added_ns) {
            found = (int)producer;
            *oldest = header;
        }
    }
    return found;
}

void log_channel_collect(struct log_channel *channel, struct text *out)
{
    struct line_header header = { 0 };
    int producer;
    while ((producer = find_oldest(channel, &header)) >= 0) {
        struct queue *ring = &channel->shared->rings[producer];
        if (header.length > MIN(channel->ring_bytes, out->capacity)) {
            queue_pop(ring, queue_length(ring)); /* no line is this long: the producer has gone astray */
            continue;
        }
        if (header.length > out->capacity - out->length)
            return;
        copy_out(channel, (unsigned)producer, queue_popped(ring) + sizeof(header), out->data + out->length,
                 header.length);
        out->length += header.length;
        queue_pop(ring, sizeof(header) + header.length);
    }
}

void log_channel_discard(struct log_channel *channel)
{
    for (unsigned producer = 0; producer < channel->producers; producer++)
        queue_pop(&channel->shared->rings[producer], queue_length(&channel->shared->rings[producer]));
}

void log_channel_wait(struct log_channel *channel)
{
    struct line_header header = { 0 };
    atomic_store(&channel->shared->filling_up.awaited, true);
    atomic_store(&channel->shared->first_line.awaited, true);
    /* The timeout covers a producer that found its ring non-empty just as the last line was collected. */
    if (find_oldest(channel, &header) < 0)
        futex_doorbell_await(&channel->shared->first_line, 10 * GATHER_MS);
    futex_doorbell_await(&channel->shared->filling_up, GATHER_MS);
}

void log_channel_interrupt(struct log_channel *channel)
{
    futex_doorbell_ring_anyway(&channel->shared->first_line);
    futex_doorbell_ring_anyway(&channel->shared->filling_up);
}

uint64_t log_channel_dropped(const struct log_channel *channel)
{
    return atomic_load(&channel->shared->dropped);
}
