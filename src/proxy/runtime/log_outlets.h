/* Where a worker puts the lines of its access logs. The master makes every outlet before it has children, and gives one
 * to each destination, so that a reload can add a log without new shared memory. */
#pragma once

#include "config/config.h"
#include "ipc/log_channel.h"

enum {
    LOG_OUTLETS = 2 * ACCESS_LOGS_MAX, /* those of the last configuration serve its requests to their end */
    LOG_LINE_BYTES_MAX = 128 * KIB
};

struct log_outlet {
    struct log_channel *channel;
    _Atomic uint64_t destination; /* 0 while it has none */
};

/* The same for logs that go to the same place, whatever their formats. Never 0. */
uint64_t log_destination(const struct access_log *log);

/* Finds the outlets of worker.config. */
void log_outlets_configure(void);

/* Adds a line, which ends in a newline, to config->logs.access[index]. It never blocks: a line without room is counted.
 * config may be older than the worker's. */
void log_outlets_add(const struct config *config, size_t index, struct span line);
