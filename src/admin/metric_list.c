#include "admin/metric_list.h"

#include "base/clock.h"
#include "proxy/runtime/worker.h"

#define GAUGE(name, value, meaning)                  \
    {                                                \
        name, METRIC_GAUGE, meaning, (double)(value) \
    }
#define TOTAL(name, value, meaning)                    \
    {                                                  \
        name, METRIC_COUNTER, meaning, (double)(value) \
    }
#define FROM_WORKERS(name, kind, meaning) { #name, METRIC_##kind, meaning, (double)counters->name },

const char *const result_labels[] = {
#define RESULT(name, label) [RESULT_##name] = (label),
    RESULTS(RESULT)
#undef RESULT
};

double uptime_seconds(void)
{
    return (double)(clock_steady_ms() - worker.service->started_steady_ms) / 1000;
}

struct metric_list metric_list_of_service(const struct counters *counters)
{
    const struct service_state *service = worker.service;
    struct memory_statistics memory = store_memory_statistics(worker.store.store);
    return (struct metric_list){
        { GAUGE("start_time_seconds", service->started_wall_ms / 1000.0, "When the service started, since 1970."),
          GAUGE("workers", worker.store.store->worker_count, "Processes that serve requests."),
          TOTAL("worker_cpu_seconds", counters->cpu_us / 1e6, "CPU time that the workers have used."),
          GAUGE("memory_size_bytes", memory.bytes, "The size of the memory cache."),
          GAUGE("memory_used_bytes", memory.used_bytes, "How much of it is filled."),
          TOTAL("lost_log_lines", service->lost_log_lines, "Lines that a full or stalled log did not take."),
          TOTAL("worker_restarts", service->worker_restarts, "Workers that ended and were replaced."),
          TOTAL("disker_restarts", service->disker_restarts, "Diskers that ended and were replaced."),
          TOTAL("reloads", service->reloads, "Configurations that were reloaded."),
          TOTAL("failed_reloads", service->failed_reloads, "Reloads that were refused."), COUNTERS(FROM_WORKERS) }
    };
}

struct metric_list metric_list_of_disk(const struct disk_statistics *disk)
{
    return (struct metric_list){ {
        GAUGE("healthy", disk->health == DISK_HEALTHY, "1 unless the store is loading, failing or offline."),
        GAUGE("size_bytes", disk->bytes, "The size of the store."),
        GAUGE("used_bytes", disk->used_bytes, "How much of it is filled."),
        GAUGE("fill_ratio", ratio(disk->used_bytes, disk->bytes), "The same as a fraction."),
        GAUGE("items", disk->items, "Heads and slices in the store."),
        GAUGE("items_max", disk->items_max, "How many its map has room for."),
        GAUGE("queue_depth", disk->queued_requests, "Requests that its disker has not answered yet."),
        GAUGE("expected_wait_seconds", disk->expected_wait_ms / 1000.0, "How long a new read would wait."),
        TOTAL("reads", disk->reads, "Reads from the store."),
        TOTAL("writes", disk->writes, "Writes to the store."),
        TOTAL("errors", disk->errors, "Failed operations and damaged records."),
        TOTAL("admitted_bytes", disk->admitted_bytes, "Bytes that the store has taken in."),
        TOTAL("written_bytes", disk->written_bytes, "Bytes that it has written to its device."),
        GAUGE("write_amplification", ratio(disk->written_bytes, disk->admitted_bytes),
              "Bytes written for each byte taken in."),
        TOTAL("restarts", disk->restarts, "Its diskers that ended and were replaced."),
    } };
}
