/* The numbers that /metrics and /status.json both give, under the same names. */
#pragma once

#include "proxy/runtime/counters.h"
#include "store/statistics.h"

enum metric_kind {
    METRIC_GAUGE,
    METRIC_COUNTER,
};

struct metric {
    const char *name;
    enum metric_kind kind;
    const char *meaning;
    double value;
};

enum {
    METRICS_MAX = 40
};

/* The list ends before the first metric without a name. */
struct metric_list {
    struct metric list[METRICS_MAX];
};

struct metric_list metric_list_of_service(const struct counters *counters);
struct metric_list metric_list_of_disk(const struct disk_statistics *disk);

extern const char *const result_labels[RESULT_COUNT];

/* 0 if whole is. */
static inline double ratio(uint64_t part, uint64_t whole)
{
    return whole ? (double)part / (double)whole : 0;
}

double uptime_seconds(void);
