#include "store/store.h"

#include "base/clock.h"
#include "base/hash.h"
#include "base/heap.h"

#include <unistd.h>

static size_t all_pages_bytes(const struct store *store)
{
    return store->disk_count || store->memory.segment_count
               ? (size_t)store->worker_count * IO_PAGES_PER_WORKER * store->page_bytes
               : 0;
}

static void create_disks(struct store *store, const struct store_settings *settings)
{
    uint64_t largest = 0;
    for (unsigned i = 0; i < store->disk_count; i++) {
        largest = MAX(largest, settings->disks[i].bytes);
        store->slowest_tier = MAX(store->slowest_tier, settings->disks[i].tier);
    }
    uint64_t object_bytes_max = settings->object_bytes_max == UINT64_MAX ? largest / 4 : settings->object_bytes_max;

    clock_update();
    for (unsigned i = 0; i < store->disk_count; i++) {
        struct store_disk *disk = &store->disks[i];
        disk->settings = settings->disks[i];
        disk->settings.object_bytes_min = MAX(disk->settings.object_bytes_min, settings->object_bytes_min);
        if (disk->settings.object_bytes_max == 0)
            disk->settings.object_bytes_max = object_bytes_max;
        slot_map_create(&disk->map, slot_map_capacity_for(disk->settings.bytes, disk->settings.average_object_bytes));
        disk->channels = shared_create("rockpool-disk-queues", store->worker_count * sizeof(*disk->channels));
        disk->status = shared_create("rockpool-disk-status", sizeof(*disk->status));
        doorbell_open(&disk->status->doorbell);
        atomic_store(&disk->status->loading_since_ms, clock_steady_ms());
    }
}

/* Of the disks that new entries go to, or else of the memory tier. */
static uint64_t smallest_home_bytes(const struct store *store, const struct store_settings *settings)
{
    uint64_t bytes = UINT64_MAX;
    for (unsigned i = 0; i < store->disk_count; i++)
        if (!store_disk_is_faster_tier(store, i) && !settings->disks[i].read_only)
            bytes = MIN(bytes, settings->disks[i].bytes);
    return bytes == UINT64_MAX ? settings->memory_bytes : bytes;
}

struct store *store_create(const struct store_settings *settings)
{
    assert(settings->disk_count <= STORE_DISKS_MAX);
    struct store *store = heap_zeroed(1, sizeof(*store));
    store->worker_count = settings->workers;
    store->disk_count = settings->disk_count;
    store->memory_object_bytes_max =
        MIN(MIN(settings->memory_object_bytes_max, settings->object_bytes_max), settings->memory_bytes / 4);
    store->object_bytes_min = settings->object_bytes_min;
    store->version_base = random64() >> 2;
    store->locks = entry_locks_create();
    store->open = open_entries_create(store->worker_count);
    store->notes = notes_create();
    store->sizes = size_notes_create();
    store->pins = shared_create("rockpool-pins", store->worker_count * sizeof(*store->pins));
    memory_tier_create(&store->memory, settings->memory_bytes, store->worker_count, store->pins);
    store->page_bytes = round_up(IO_PAGE_BYTES, (uint64_t)getpagesize());
    store->pages = shared_create("rockpool-io-pages", all_pages_bytes(store));
    store->workers = shared_create("rockpool-workers", store->worker_count * sizeof(*store->workers));
    for (unsigned i = 0; i < store->worker_count; i++)
        doorbell_open(&store->workers[i].doorbell);
    create_disks(store, settings);
    store->unsized_bytes_pinned = eviction_probation_bytes(smallest_home_bytes(store, settings)) / 2;
    return store;
}

void store_destroy(struct store *store)
{
    for (unsigned i = 0; i < store->disk_count; i++) {
        struct store_disk *disk = &store->disks[i];
        doorbell_close(&disk->status->doorbell);
        shared_destroy(disk->status, sizeof(*disk->status));
        shared_destroy(disk->channels, store->worker_count * sizeof(*disk->channels));
        slot_map_destroy(&disk->map);
    }
    for (unsigned i = 0; i < store->worker_count; i++)
        doorbell_close(&store->workers[i].doorbell);
    shared_destroy(store->workers, store->worker_count * sizeof(*store->workers));
    shared_destroy(store->pages, all_pages_bytes(store));
    memory_tier_destroy(&store->memory);
    shared_destroy(store->pins, store->worker_count * sizeof(*store->pins));
    notes_destroy(store->notes);
    size_notes_destroy(store->sizes);
    open_entries_destroy(store->open);
    entry_locks_destroy(store->locks);
    free(store);
}

void store_tell_worker(struct store *store, unsigned worker)
{
    atomic_store(&store->workers[worker].has_news, true);
    doorbell_ring(&store->workers[worker].doorbell);
}

void store_forget_worker(struct store *store, unsigned worker)
{
    memory_tier_forget_worker(&store->memory, worker);
    open_entries_forget_worker(store->open, worker);
    entry_locks_forget_worker(store->locks, worker);
    pins_clear(&store->pins[worker]);
    for (unsigned i = 0; i < store->worker_count; i++) {
        store_tell_worker(store, i);
        doorbell_ring_anyway(&store->workers[i].doorbell);
    }
    for (unsigned i = 0; i < store->disk_count; i++)
        doorbell_ring_anyway(&store->disks[i].status->doorbell);
}

void store_forget_disker(struct store *store, unsigned disk)
{
    /* Only a disker that got as far as a whole map earns its successor a new period of patience. */
    int64_t whole = 0;
    clock_update();
    atomic_compare_exchange_strong(&store->disks[disk].status->loading_since_ms, &whole, clock_steady_ms());
    atomic_fetch_add(&store->disks[disk].status->deaths, 1);
    for (unsigned i = 0; i < store->worker_count; i++)
        doorbell_ring_anyway(&store->workers[i].doorbell);
}
