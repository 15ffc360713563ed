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

struct worker_census {
    _Atomic uint64_t slots[BUCKETS][SLOTS_PER_BUCKET];
};

static struct {
    struct worker_census *parts;
    unsigned workers;
    uint64_t seed;
} census;

void census_create(unsigned workers)
{
    census.parts = shared_create("census", workers * sizeof(struct worker_census));
    census.workers = workers;
    census.seed = random64();
}

void census_forget_worker(unsigned number)
{
    shared_discard(&census.parts[number], sizeof(struct worker_census));
}

static uint64_t hash_of(const struct ip_address *address)
{
    return hash64((struct span){ (const char *)address->bytes, sizeof(address->bytes) }, census.seed);
}

struct census_entry census_enter(const struct ip_address *address)
{
    struct worker_census *own = &census.parts[worker.number];
    uint64_t hash = hash_of(address), tag = hash & ~COUNT_MASK;
    _Atomic uint64_t *bucket = own->slots[hash % BUCKETS], *chosen = NULL;
    for (size_t i = 0; i < SLOTS_PER_BUCKET; i++)
        if ((bucket[i] & ~COUNT_MASK) == tag || (!chosen && (bucket[i] & COUNT_MASK) == 0))
            chosen = &bucket[i];
    if (chosen)
        *chosen = tag | ((*chosen & COUNT_MASK) + 1);
    return (struct census_entry){ chosen };
}

void census_leave(struct census_entry entry)
{
    if (entry.slot)
        (*entry.slot)--;
}

unsigned census_count(const struct ip_address *address)
{
    uint64_t hash = hash_of(address), count = 0;
    for (unsigned number = 0; number < census.workers; number++) {
        for (size_t i = 0; i < SLOTS_PER_BUCKET; i++) {
            uint64_t slot = census.parts[number].slots[hash % BUCKETS][i];
            count += ((slot ^ hash) & ~COUNT_MASK) ? 0 : slot & COUNT_MASK;
        }
    }
    return (unsigned)count;
}
