/* A thread of the master that writes out the lines of one channel. So a slow or full log holds up nothing but that
 * thread, and lines from all processes stay whole.
 * The master forks while these threads run, so they take no lock: they neither allocate nor use stdio or syslog(). */
#pragma once

#include "config/logs.h"
#include "ipc/log_channel.h"

#include <pthread.h>
#include <stdatomic.h>

/* Where else the lines go. */
struct log_copies {
    bool to_stderr;
    bool to_stderr_if_lost;
    int syslog_priority; /* 0 for none */
};

struct log_writer {
    struct log_channel *channel;
    struct log_copies copies;
    char *name;                    /* NULL until it has had a target */
    int descriptor, syslog_socket; /* their numbers never change */
    char *batch;
    pthread_t thread;

    atomic_int module, syslog_priority, error;
    atomic_bool started, stopping;
    _Atomic uint64_t rounds, whole_writes, unwritten_lines;

    bool is_losing; /* as of the last check, like the next two */
    uint64_t lost_lines, checked_writes;
    int64_t warned_ms;
};

/* Takes over descriptor, which is open on target, and starts the thread if need be. Set channel and copies first. */
void log_writer_point(struct log_writer *writer, const struct access_log *target, int descriptor);

/* Waits a moment for the lines that have been added to be written. */
void log_writer_flush(struct log_writer *writer);

/* Warns once when lines begin to be lost. Returns how many have been since the last call. */
uint64_t log_writer_check(struct log_writer *writer);

/* For a child, which has no such thread. */
void log_writer_close_descriptors(const struct log_writer *writer);

/* Writes what is left and destroys the channel, unless the target takes too long. */
void log_writer_close(struct log_writer *writer);
