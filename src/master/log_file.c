#include "master/log_file.h"

#include "base/clock.h"
#include "base/diag.h"
#include "base/files.h"
#include "base/heap.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#define BATCH_BYTES (256 * KIB)

enum {
    CLOSE_WAIT_MS = 500
};

/* The standard streams are not opened anew: they may be sockets, or belong to another user. */
static int open_destination(const char *path)
{
    if (strcmp(path, "/dev/stdout") == 0)
        return fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (strcmp(path, "/dev/stderr") == 0)
        return fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (!files_make_folders_above(path))
        return -1;
    /* Opening a named pipe only for writing would wait for its reader. */
    struct stat status;
    int access = stat(path, &status) == 0 && S_ISFIFO(status.st_mode) ? O_RDWR : O_WRONLY;
    return open(path, access | O_CREAT | O_APPEND | O_CLOEXEC, 0640);
}

bool log_file_open(struct log_file *log, const char *path, unsigned producers, size_t ring_bytes)
{
    *log = (struct log_file){ .path = path ? path : "/dev/stderr" };
    log->descriptor = open_destination(log->path);
    if (log->descriptor < 0) {
        diag_error("cannot open the log %s: %s", log->path, strerror(errno));
        return false;
    }
    log->channel = log_channel_create(producers, ring_bytes);
    log->batch = heap_allocate(BATCH_BYTES);
    return true;
}

/* A pipe may have other writers, and keeps a write in one piece only up to PIPE_BUF. */
static struct span next_piece(struct span lines, bool is_regular)
{
    const char *last_end = is_regular ? NULL : memrchr(lines.data, '\n', MIN(lines.length, PIPE_BUF));
    return last_end ? span_first(lines, (size_t)(last_end - lines.data) + 1) : lines;
}

static void write_lines(struct log_file *log, struct span lines, bool is_regular)
{
    while (lines.length) {
        struct span piece = next_piece(lines, is_regular);
        ssize_t written = write(log->descriptor, piece.data, piece.length);
        if (written < 0 && errno == EAGAIN) {
            poll(&(struct pollfd){ .fd = log->descriptor, .events = POLLOUT }, 1, -1);
            continue;
        }
        atomic_store(&log->error, written < 0 ? errno : 0);
        if (written < 0)
            return;
        lines = span_skip(lines, (size_t)written);
    }
}

static void *write_until_stopped(void *context)
{
    struct log_file *log = context;
    atomic_store(&log->started, true);
    struct stat status;
    bool is_regular = fstat(log->descriptor, &status) == 0 && S_ISREG(status.st_mode);
    for (;;) {
        bool stopping = atomic_load(&log->stopping);
        struct text lines = { .data = log->batch, .capacity = BATCH_BYTES };
        log_channel_collect(log->channel, &lines);
        write_lines(log, text_span(&lines), is_regular);
        if (stopping && lines.length == 0)
            return NULL;
        if (!stopping && lines.length < BATCH_BYTES / 2)
            log_channel_wait(log->channel);
    }
}

void log_file_start(struct log_file *log)
{
    int error = pthread_create(&log->thread, NULL, write_until_stopped, log);
    if (error)
        diag_fatal("cannot start a thread for the log %s: %s", log->path, strerror(error));
    /* A thread holds locks only while it starts, and a child forked at that moment would inherit them. */
    while (!atomic_load(&log->started))
        clock_sleep_ms(1);
}

void log_file_check(struct log_file *log)
{
    int error = atomic_load(&log->error);
    uint64_t dropped_lines = log_channel_dropped(log->channel);
    bool losing = error || dropped_lines != log->dropped_lines;
    if (losing && !log->has_warned)
        diag_warning("lines of %s are being lost: %s", log->path, error ? strerror(error) : "it takes them too slowly");
    log->has_warned = losing;
    log->dropped_lines = dropped_lines;
}

void log_file_close(struct log_file *log)
{
    if (!log->channel)
        return;
    if (atomic_load(&log->started)) {
        atomic_store(&log->stopping, true);
        log_channel_interrupt(log->channel);
        struct timespec deadline;
        clock_gettime(CLOCK_REALTIME, &deadline);
        long nanoseconds = deadline.tv_nsec + CLOSE_WAIT_MS * 1000000L;
        deadline = (struct timespec){ deadline.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000 };
        if (pthread_timedjoin_np(log->thread, NULL, &deadline) != 0)
            return; /* the thread still uses the rest, until the process ends */
    }
    close(log->descriptor);
    log_channel_destroy(log->channel);
    free(log->batch);
    log->channel = NULL;
}
