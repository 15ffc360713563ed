/* The recent past of the counters, in shared memory, so that every worker tells the same story.
 * The first worker takes the samples. */
#pragma once

#include "proxy/runtime/counters.h"

enum {
    HISTORY_POINTS = 151, /* five minutes */
    HISTORY_MINUTES = 60,
};

/* The totals at one moment, for the charts. */
struct history_point {
    int64_t wall_ms;
    uint64_t requests, hits, lookups, sent_bytes, saved_bytes;
};

/* In the master. */
void history_create(void);

void history_start(void);
void history_stop(void);

/* The present totals, with this worker's use of the CPU brought up to date. */
struct counters history_now(void);

/* What has been counted in about that many minutes, or since the start; *seconds is the exact time. */
struct counters history_of_minutes(unsigned minutes, double *seconds);

/* Oldest first. Returns how many there are. */
size_t history_points(struct history_point points[HISTORY_POINTS]);
