#include "admin/history.h"

#include "base/clock.h"
#include "proxy/runtime/worker.h"

#include <sys/resource.h>

/* The rings are longer than what is read, so that the writer stays clear of readers. */
enum {
    TICK_MS = 2000,
    MINUTE_MS = 60000,
    POINT_SLOTS = HISTORY_POINTS + 8,
    MINUTE_SLOTS = HISTORY_MINUTES + 4,
};

struct minute {
    int64_t steady_ms;
    struct counters counters;
};

static struct history {
    _Atomic uint64_t point_count, minute_count; /* raised once the slot is filled */
    struct history_point points[POINT_SLOTS];
    struct minute minutes[MINUTE_SLOTS];
} * history;

static struct task ticker;
static struct alarm next_tick;

void history_create(void)
{
    history = shared_create("history", sizeof(*history));
}

static void count_own_usage(void)
{
    static uint64_t counted_us, counted_faults;
    struct rusage usage;
    if (getrusage(RUSAGE_SELF, &usage) != 0)
        return;
    uint64_t used_us = (uint64_t)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000000 +
                       (uint64_t)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec);
    struct counters *own = counters_of(worker.number);
    counter_add(&own->cpu_us, used_us - counted_us);
    counter_add(&own->page_faults, (uint64_t)usage.ru_majflt - counted_faults);
    counted_us = used_us;
    counted_faults = (uint64_t)usage.ru_majflt;
}

struct counters history_now(void)
{
    count_own_usage();
    return counters_sum();
}

static void take_sample(void)
{
    struct counters now = counters_sum();
    struct result_counters all = counters_of_results(&now, ALL_RESULTS);
    uint64_t points = atomic_load(&history->point_count), minutes = atomic_load(&history->minute_count);
    history->points[points % POINT_SLOTS] = (struct history_point){
        .wall_ms = clock_wall_ms(),
        .requests = result_counters_requests(&all),
        .hits = counters_requests(&now, HIT_RESULTS),
        .lookups = counters_requests(&now, CACHE_RESULTS),
        .sent_bytes = all.sent_bytes,
        .saved_bytes = now.saved_bytes,
    };
    atomic_store(&history->point_count, points + 1);
    if (minutes && clock_steady_ms() - history->minutes[(minutes - 1) % MINUTE_SLOTS].steady_ms < MINUTE_MS)
        return;
    history->minutes[minutes % MINUTE_SLOTS] = (struct minute){ clock_steady_ms(), now };
    atomic_store(&history->minute_count, minutes + 1);
}

static void tick(struct task *task)
{
    count_own_usage();
    if (worker.number == 0)
        take_sample();
    alarm_set(&next_tick, TICK_MS);
}

void history_start(void)
{
    ticker.run = tick;
    alarm_open(&next_tick, &ticker);
    task_wake(&ticker);
}

void history_stop(void)
{
    alarm_close(&next_tick);
    task_cancel(&ticker);
}

struct counters history_of_minutes(unsigned minutes, double *seconds)
{
    uint64_t count = atomic_load(&history->minute_count);
    struct minute then = { .steady_ms = worker.service->started_steady_ms };
    if (count > minutes)
        then = history->minutes[(count - 1 - minutes) % MINUTE_SLOTS];
    *seconds = (double)MAX(clock_steady_ms() - then.steady_ms, 1) / 1000;
    return counters_since(&then.counters);
}

size_t history_points(struct history_point points[HISTORY_POINTS])
{
    uint64_t end = atomic_load(&history->point_count), count = MIN(end, HISTORY_POINTS);
    for (uint64_t i = 0; i < count; i++)
        points[i] = history->points[(end - count + i) % POINT_SLOTS];
    return count;
}
