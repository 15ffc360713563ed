#include "store/statistics.h"

static enum disk_health health_of(const struct disk_status *status)
{
    if (atomic_load(&status->missed_release))
        return DISK_OFFLINE;
    if (atomic_load(&status->loading_since_ms))
        return DISK_LOADING;
    return atomic_load(&status->failing) ? DISK_FAILING : DISK_HEALTHY;
}

struct disk_statistics store_disk_statistics(const struct store *store, unsigned disk)
{
    const struct store_disk *own = &store->disks[disk];
    const struct disk_counters *counters = &own->status->counters;
    struct disk_statistics statistics = {
        .health = health_of(own->status),
        .bytes = own->settings.bytes,
        .used_bytes = atomic_load(&counters->used_bytes),
        .items = atomic_load(&counters->items),
        .items_max = own->map.capacity,
        .expected_wait_ms = atomic_load(&counters->expected_wait_ms),
        .reads = atomic_load(&counters->reads),
        .writes = atomic_load(&counters->writes),
        .errors = atomic_load(&counters->errors),
        .admitted_bytes = atomic_load(&counters->admitted_bytes),
        .written_bytes = atomic_load(&counters->written_bytes),
        .restarts = atomic_load(&own->status->deaths),
    };
    for (unsigned worker = 0; worker < store->worker_count; worker++) {
        uint64_t answered = atomic_load(&own->channels[worker].answered);
        statistics.queued_requests += queue_pushed(&own->channels[worker].request_queue) - answered;
    }
    return statistics;
}

struct memory_statistics store_memory_statistics(const struct store *store)
{
    const struct memory_tier *memory = &store->memory;
    return (struct memory_statistics){ memory->segment_count * memory->segment_bytes, memory_tier_used_bytes(memory) };
}

const char *disk_health_name(enum disk_health health)
{
    static const char *const names[] = {
        [DISK_HEALTHY] = "healthy", [DISK_LOADING] = "loading", [DISK_FAILING] = "failing", [DISK_OFFLINE] = "offline"
    };
    return names[health];
}
