#include "objects/put_quota.h"

#include "proxy/runtime/worker.h"

/* Each needs a page for its metadata and one for its body. The rest are for readers and for queued slices. */
enum {
    PUTS_PER_WORKER = IO_PAGES_PER_WORKER * 7 / 16
};

/* Each worker writes its own. */
static _Atomic uint64_t *held_bytes;

static unsigned put_count;

void put_quota_prepare(const struct config *config)
{
    held_bytes = shared_create("object-intake", STORE_WORKERS_MAX * sizeof(*held_bytes));
}

void put_quota_forget_worker(unsigned number)
{
    held_bytes[number] = 0;
}

bool put_quota_begin(struct put_quota *quota)
{
    quota->has_begun = put_count < PUTS_PER_WORKER;
    put_count += quota->has_begun;
    return quota->has_begun;
}

bool put_quota_add(struct put_quota *quota, uint64_t bytes)
{
    const struct store *store = worker.store.store;
    uint64_t room = 0, held = 0;
    quota->bytes += bytes;
    held_bytes[worker.number] += bytes;
    for (unsigned i = 0; i < store->disk_count; i++)
        if (!store_disk_is_faster_tier(store, i) && !store->disks[i].settings.read_only)
            room += store->disks[i].settings.bytes;
    for (unsigned i = 0; i < store->worker_count; i++)
        held += held_bytes[i];
    return room == 0 || held <= room / 3 * 2;
}

void put_quota_end(struct put_quota *quota)
{
    put_count -= quota->has_begun;
    if (quota->bytes)
        held_bytes[worker.number] -= quota->bytes;
    *quota = (struct put_quota){ 0 };
}
