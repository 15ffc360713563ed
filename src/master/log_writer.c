#include "master/log_writer.h"

#include "base/clock.h"
#include "base/diag.h"
#include "base/heap.h"
#include "master/log_target.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define BATCH_BYTES (256 * KIB)

enum {
    FLUSH_WAIT_MS = 200,
    CLOSE_WAIT_MS = 500
};

/* A pipe may have other writers, and keeps a write in one piece only up to PIPE_BUF. */
static struct span next_piece(struct span lines, bool is_regular)
{
    const char *last_end = is_regular ? NULL : memrchr(lines.data, '\n', MIN(lines.length, PIPE_BUF));
    return last_end ? span_first(lines, (size_t)(last_end - lines.data) + 1) : lines;
}

/* Takes back the part of a line that a full disk let in. Returns the length of the whole lines. */
static size_t cut_torn_line(int descriptor, struct span written)
{
    const char *last_end = memrchr(written.data, '\n', written.length);
    size_t whole = last_end ? (size_t)(last_end - written.data) + 1 : 0;
    off_t end = whole < written.length ? lseek(descriptor, 0, SEEK_CUR) - (off_t)(written.length - whole) : -1;
    if (end >= 0 && ftruncate(descriptor, end) == 0)
        lseek(descriptor, end, SEEK_SET);
    return whole;
}

/* Returns the lines that were not written, and then sets *error. */
static struct span write_lines(int descriptor, struct span lines, int *error)
{
    struct stat status;
    bool is_regular = fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode);
    for (size_t done = 0; done < lines.length;) {
        struct span piece = next_piece(span_skip(lines, done), is_regular);
        ssize_t written = write(descriptor, piece.data, piece.length);
        if (written >= 0) {
            done += (size_t)written;
        } else if (errno == EAGAIN || errno == EINTR) {
            poll(&(struct pollfd){ .fd = descriptor, .events = POLLOUT }, 1, -1);
        } else {
            *error = errno;
            return span_skip(lines, cut_torn_line(descriptor, span_first(lines, done)));
        }
    }
    return SPAN_EMPTY;
}

static bool send_to_syslog(int descriptor, int priority, struct span line)
{
    char storage[64];
    struct text head = TEXT_IN(storage);
    text_add_byte(&head, '<');
    text_add_number(&head, (uint64_t)priority);
    text_add(&head, SPAN(">rockpool["));
    text_add_number(&head, (uint64_t)getpid());
    text_add(&head, SPAN("]: "));
    struct sockaddr_un address = { AF_UNIX, "/dev/log" };
    struct iovec parts[] = { { head.data, head.length }, { (void *)line.data, line.length } };
    struct msghdr message = { &address, sizeof(address), parts, COUNT_OF(parts) };
    return sendmsg(descriptor, &message, MSG_NOSIGNAL) >= 0;
}

/* Returns how many lines were lost, and then sets *error. */
static uint64_t deliver(struct log_writer *writer, struct span lines, int *error)
{
    int module = atomic_load(&writer->module);
    if (module == LOG_TO_FILE)
        lines = write_lines(writer->descriptor, lines, error);
    uint64_t lost = 0;
    while (lines.length) {
        struct span line = span_cut(&lines, '\n');
        if (module == LOG_TO_FILE)
            lost++;
        else if (module == LOG_TO_UDP
                     ? send(writer->descriptor, line.data, line.length + 1, 0) < 0
                     : !send_to_syslog(writer->descriptor, atomic_load(&writer->syslog_priority), line)) {
            *error = errno;
            lost++;
        }
    }
    return lost;
}

static void write_batch(struct log_writer *writer, struct span lines)
{
    int error = 0;
    uint64_t lost = deliver(writer, lines, &error);
    atomic_store(&writer->error, error);
    atomic_fetch_add(lost ? &writer->unwritten_lines : &writer->whole_writes, MAX(lost, 1));

    if (writer->copies.to_stderr || (lost && writer->copies.to_stderr_if_lost))
        write_lines(STDERR_FILENO, lines, &error);
    while (writer->copies.syslog_priority && lines.length)
        send_to_syslog(writer->syslog_socket, writer->copies.syslog_priority, span_cut(&lines, '\n'));
}

static void *write_until_stopped(void *context)
{
    struct log_writer *writer = context;
    atomic_store(&writer->started, true);
    for (;;) {
        bool stopping = atomic_load(&writer->stopping);
        struct text lines = { .data = writer->batch, .capacity = BATCH_BYTES };
        log_channel_collect(writer->channel, &lines);
        if (lines.length)
            write_batch(writer, text_span(&lines));
        else if (stopping)
            return NULL;
        if (!stopping && lines.length < BATCH_BYTES / 2) {
            atomic_fetch_add(&writer->rounds, 1);
            log_channel_wait(writer->channel);
        }
    }
}

static void start(struct log_writer *writer, int descriptor)
{
    writer->descriptor = descriptor;
    writer->syslog_socket =
        writer->copies.syslog_priority ? socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0) : -1;
    writer->batch = heap_allocate(BATCH_BYTES);
    int error = pthread_create(&writer->thread, NULL, write_until_stopped, writer);
    if (error)
        diag_fatal("cannot start a thread for the log %s: %s", writer->name, strerror(error));
    /* A thread holds locks only while it starts, and a child forked at that moment would inherit them. */
    while (!atomic_load(&writer->started))
        clock_sleep_ms(1);
}

void log_writer_point(struct log_writer *writer, const struct access_log *target, int descriptor)
{
    free(writer->name);
    writer->name = log_target_name(target);
    atomic_store(&writer->syslog_priority, target->syslog_priority);
    atomic_store(&writer->module, target->module);
    if (!atomic_load(&writer->started)) {
        start(writer, descriptor);
        return;
    }
    dup3(descriptor, writer->descriptor, O_CLOEXEC);
    close(descriptor);
}

void log_writer_flush(struct log_writer *writer)
{
    uint64_t goal = atomic_load(&writer->rounds) + 2; /* the round under way may have collected too early */
    for (unsigned waited_ms = 0; writer->name && atomic_load(&writer->rounds) < goal && waited_ms < FLUSH_WAIT_MS;
         waited_ms++) {
        log_channel_interrupt(writer->channel);
        clock_sleep_ms(1);
    }
}

uint64_t log_writer_check(struct log_writer *writer)
{
    uint64_t writes = atomic_load(&writer->whole_writes);
    uint64_t lost = atomic_load(&writer->unwritten_lines) + log_channel_dropped(writer->channel) - writer->lost_lines;
    int error = atomic_load(&writer->error);
    if (lost && !writer->is_losing && diag_is_due(&writer->warned_ms)) {
        diag_warning("lines of %s are being lost: %s", writer->name,
                     error ? strerror(error) : "it takes them too slowly");
        writer->is_losing = true;
    } else if (!lost && !error && writer->is_losing && writes != writer->checked_writes) {
        diag_info("%s is written again; %" PRIu64 " lines have been lost", writer->name, writer->lost_lines);
        writer->is_losing = false;
    }
    writer->lost_lines += lost;
    writer->checked_writes = writes;
    return lost;
}

void log_writer_close_descriptors(const struct log_writer *writer)
{
    if (!writer->name)
        return;
    close(writer->descriptor);
    if (writer->syslog_socket >= 0)
        close(writer->syslog_socket);
}

void log_writer_close(struct log_writer *writer)
{
    if (atomic_load(&writer->started)) {
        atomic_store(&writer->stopping, true);
        log_channel_interrupt(writer->channel);
        struct timespec deadline;
        clock_gettime(CLOCK_REALTIME, &deadline);
        long nanoseconds = deadline.tv_nsec + CLOSE_WAIT_MS * 1000000L;
        deadline = (struct timespec){ deadline.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000 };
        if (pthread_timedjoin_np(writer->thread, NULL, &deadline) != 0)
            return; /* the thread still uses the rest, until the process ends */
    }
    log_writer_close_descriptors(writer);
    if (writer->channel)
        log_channel_destroy(writer->channel);
    free(writer->batch);
    free(writer->name);
}
