#include "proxy/request/connection_counts.h"

#include "base/hash.h"
#include "ipc/shared.h"
#include "proxy/runtime/worker.h"

enum {
    BUCKETS = 32768,
    SLOTS_PER_BUCKET = 8,
};

/* A slot is the high bits of an address's hash, and a count in the rest. With a count of 0 it is free. */
#define COUNT_MASK ((UINT64_C(1) << 24) - 1)

struct worker_counts {
    _Atomic uint64_t slots[BUCKETS][SLOTS_PER_BUCKET];
};

static struct {
    struct worker_counts *parts;
    unsigned workers;
    uint64_t seed;
} counts;

void connection_counts_create(unsigned workers)
{
    counts.parts = shared_create("connection-counts", workers * sizeof(struct worker_counts));
    counts.workers = workers;
    counts.seed = random64();
}

void connection_counts_forget_worker(unsigned number)
{
    shared_discard(&counts.parts[number], sizeof(struct worker_counts));
}

static uint64_t hash_of(const struct ip_address *address)
{
    return hash64((struct span){ (const char *)address->bytes, sizeof(address->bytes) }, counts.seed);
}

struct counted_connection connection_counts_enter(const struct ip_address *address)
{
    struct worker_counts *own = &counts.parts[worker.number];
    uint64_t hash = hash_of(address), tag = hash & ~COUNT_MASK;
    _Atomic uint64_t *bucket = own->slots[hash % BUCKETS], *chosen = NULL;
    for (size_t i = 0; i < SLOTS_PER_BUCKET; i++)
        if ((bucket[i] & ~COUNT_MASK) == tag || (!chosen && (bucket[i] & COUNT_MASK) == 0))
            chosen = &bucket[i];
    if (chosen)
        *chosen = tag | ((*chosen & COUNT_MASK) + 1);
    return (struct counted_connection){ chosen };
}

void connection_counts_leave(struct counted_connection entry)
{
    if (entry.slot)
        (*entry.slot)--;
}

unsigned connection_counts_of(const struct ip_address *address)
{
    uint64_t hash = hash_of(address), count = 0;
    for (unsigned number = 0; number < counts.workers; number++) {
        for (size_t i = 0; i < SLOTS_PER_BUCKET; i++) {
            uint64_t slot = counts.parts[number].slots[hash % BUCKETS][i];
            count += ((slot ^ hash) & ~COUNT_MASK) ? 0 : slot & COUNT_MASK;
        }
    }
    return (unsigned)count;
}
