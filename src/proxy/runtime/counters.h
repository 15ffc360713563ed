/* What the workers count. Each has its own part of a shared segment and is its only writer, so counting is a plain
 * store, any process can sum the parts, and the counts outlive a worker. */
#pragma once

#include "ipc/shared.h"

/* How the counters sum the result codes up: the constant, and its label. */
#define RESULTS(RESULT)                \
    RESULT(HIT, "hit")                 \
    RESULT(REVALIDATED, "revalidated") \
    RESULT(MISS, "miss")               \
    RESULT(TUNNEL, "tunnel")           \
    RESULT(DENIED, "denied")           \
    RESULT(ERROR, "error")

enum result {
#define RESULT(name, label) RESULT_##name,
    RESULTS(RESULT)
#undef RESULT
    RESULT_COUNT
};

/* Member, kind in Prometheus, and meaning. */
#define COUNTERS(ROW)                                                                         \
    ROW(client_connections, GAUGE, "Client connections that are open.")                       \
    ROW(accepted_connections, COUNTER, "Client connections that were accepted.")              \
    ROW(received_bytes, COUNTER, "Bytes of requests from clients.")                           \
    ROW(saved_bytes, COUNTER, "Bytes sent to clients that no origin had to send.")            \
    ROW(memory_hits, COUNTER, "Hits that came from memory.")                                  \
    ROW(disk_hits, COUNTER, "Hits that came from a disk.")                                    \
    ROW(collapsed_requests, COUNTER, "Requests that shared another's fetch.")                 \
    ROW(aborted_requests, COUNTER, "Requests whose response was not sent in full.")           \
    ROW(error_pages, COUNTER, "Requests that got one of the proxy's error pages.")            \
    ROW(server_requests, COUNTER, "Client requests that went to an origin or parent.")        \
    ROW(server_errors, COUNTER, "Client requests that an origin or parent did not answer.")   \
    ROW(server_received_bytes, COUNTER, "Bytes of response bodies from origins and parents.") \
    ROW(server_sent_bytes, COUNTER, "Bytes of requests passed on to origins and parents.")

/* The upper ends of the latency buckets, in microseconds. One more bucket takes the rest. */
#define LATENCY_BOUNDS_US                                                                                              \
    100, 250, 500, 1000, 2500, 5000, 10000, 25000, 50000, 100000, 250000, 500000, 1000000, 2500000, 5000000, 10000000, \
        60000000

enum {
    LATENCY_BUCKETS = 18
};

extern const uint64_t latency_bounds_us[LATENCY_BUCKETS - 1];

struct result_counters {
    uint64_t sent_bytes, duration_us;
    uint64_t buckets[LATENCY_BUCKETS]; /* of requests; their sum is the number of requests */
};

/* Nothing but uint64_t, so that it can be summed as an array. */
struct counters {
#define ROW(name, kind, meaning) uint64_t name;
    COUNTERS(ROW)
#undef ROW
    uint64_t cpu_us, page_faults; /* a few seconds behind */
    struct result_counters results[RESULT_COUNT];
};

/* In the master. */
void counters_create(unsigned workers);
void counters_forget_worker(unsigned worker);

struct counters *counters_of(unsigned worker);
struct counters counters_sum(void);

/* The sum less an earlier one, in which the gauges mean nothing. */
struct counters counters_since(const struct counters *earlier);

typedef unsigned result_set; /* of 1 << enum result */

enum {
    HIT_RESULTS = 1U << RESULT_HIT | 1U << RESULT_REVALIDATED,
    CACHE_RESULTS = HIT_RESULTS | 1U << RESULT_MISS,
    ALL_RESULTS = (1U << RESULT_COUNT) - 1,
};

struct result_counters counters_of_results(const struct counters *counters, result_set results);
uint64_t counters_requests(const struct counters *counters, result_set results);

/* For the one writer of *counter. Readers in other processes see the old value or the new. */
static inline void counter_add(uint64_t *counter, uint64_t amount)
{
    __atomic_store_n(counter, *counter + amount, __ATOMIC_RELAXED);
}

static inline uint64_t counter_read(const uint64_t *counter)
{
    return __atomic_load_n(counter, __ATOMIC_RELAXED);
}

void result_counters_note(struct result_counters *counters, uint64_t sent_bytes, uint64_t duration_us);
uint64_t result_counters_requests(const struct result_counters *counters);

/* The duration that this fraction of the requests stayed under, estimated within its bucket; 0 without requests. */
double result_counters_quantile_seconds(const struct result_counters *counters, double fraction);
