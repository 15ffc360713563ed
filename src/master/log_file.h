/* One log: a channel that the children add lines to, and a thread of the master that writes them out.
 * So a slow or full log holds up nothing but that thread, and lines from all processes stay whole. */
#pragma once

#include "ipc/log_channel.h"

#include <pthread.h>
#include <stdatomic.h>

struct log_file {
    const char *path;
    int descriptor;
    struct log_channel *channel;
    char *batch;
    pthread_t thread;
    atomic_bool started, stopping;
    atomic_int error; /* of the last write */
    bool has_warned;
    uint64_t dropped_lines; /* as of the last check */
};

/* NULL stands for standard error. Reports why if it returns false. */
bool log_file_open(struct log_file *log, const char *path, unsigned producers, size_t ring_bytes);
void log_file_start(struct log_file *log);

/* Warns once when lines begin to be lost. */
void log_file_check(struct log_file *log);

/* Writes what is left, unless the file takes too long. Does nothing to a log that did not open. */
void log_file_close(struct log_file *log);
