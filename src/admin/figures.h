/* The numbers that /metrics and /status.json both give, under the same names. */
#pragma once

#include "proxy/runtime/counters.h"
#include "store/statistics.h"

enum figure_kind {
    FIGURE_GAUGE,
    FIGURE_COUNTER,
};

struct figure {
    const char *name;
    enum figure_kind kind;
    const char *meaning;
    double value;
};

enum {
    FIGURES_MAX = 40
};

/* The list ends before the first figure without a name. */
struct figures {
    struct figure list[FIGURES_MAX];
};

struct figures figures_of_service(const struct counters *counters);
struct figures figures_of_disk(const struct disk_statistics *disk);

extern const char *const result_labels[RESULT_COUNT];

/* 0 if whole is. */
static inline double ratio(uint64_t part, uint64_t whole)
{
    return whole ? (double)part / (double)whole : 0;
}

double uptime_seconds(void);
