#include "proxy/runtime/counters.h"

const uint64_t latency_bounds_us[] = { LATENCY_BOUNDS_US };

enum {
    COUNTER_WORDS = sizeof(struct counters) / sizeof(uint64_t)
};

union part {
    alignas(CACHE_LINE_BYTES) struct counters counters;
    uint64_t words[COUNTER_WORDS];
};

static union part *parts;
static unsigned part_count;

void counters_create(unsigned workers)
{
    parts = shared_create("counters", workers * sizeof(*parts));
    part_count = workers;
}

void counters_forget_worker(unsigned worker)
{
    __atomic_store_n(&counters_of(worker)->client_connections, 0, __ATOMIC_RELAXED);
}

struct counters *counters_of(unsigned worker)
{
    return &parts[worker].counters;
}

struct counters counters_sum(void)
{
    union part sum = { 0 };
    for (unsigned worker = 0; worker < part_count; worker++)
        for (size_t i = 0; i < COUNTER_WORDS; i++)
            sum.words[i] += counter_read(&parts[worker].words[i]);
    return sum.counters;
}

struct counters counters_since(const struct counters *earlier)
{
    union part then = { *earlier }, now = { counters_sum() };
    for (size_t i = 0; i < COUNTER_WORDS; i++)
        now.words[i] -= then.words[i];
    return now.counters;
}

struct result_counters counters_of_results(const struct counters *counters, result_set results)
{
    struct result_counters sum = { 0 };
    for (size_t result = 0; result < RESULT_COUNT; result++) {
        if (!(results >> result & 1))
            continue;
        sum.sent_bytes += counters->results[result].sent_bytes;
        sum.duration_us += counters->results[result].duration_us;
        for (size_t i = 0; i < LATENCY_BUCKETS; i++)
            sum.buckets[i] += counters->results[result].buckets[i];
    }
    return sum;
}

uint64_t counters_requests(const struct counters *counters, result_set results)
{
    struct result_counters sum = counters_of_results(counters, results);
    return result_counters_requests(&sum);
}

void result_counters_note(struct result_counters *counters, uint64_t sent_bytes, uint64_t duration_us)
{
    size_t bucket = 0;
    while (bucket < COUNT_OF(latency_bounds_us) && duration_us > latency_bounds_us[bucket])
        bucket++;
    counter_add(&counters->buckets[bucket], 1);
    counter_add(&counters->duration_us, duration_us);
    counter_add(&counters->sent_bytes, sent_bytes);
}

uint64_t result_counters_requests(const struct result_counters *counters)
{
    uint64_t requests = 0;
    for (size_t i = 0; i < LATENCY_BUCKETS; i++)
        requests += counters->buckets[i];
    return requests;
}

double result_counters_quantile_seconds(const struct result_counters *counters, double fraction)
{
    double rank = fraction * (double)result_counters_requests(counters), lower_us = 0;
    for (size_t i = 0; rank > 0 && i < COUNT_OF(latency_bounds_us); i++) {
        double count = (double)counters->buckets[i], upper_us = (double)latency_bounds_us[i];
        if (rank <= count)
            return (lower_us + (upper_us - lower_us) * rank / count) / 1e6;
        rank -= count;
        lower_us = upper_us;
    }
    return lower_us / 1e6;
}
