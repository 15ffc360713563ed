#include "master/logs.h"

#include "master/background.h"
#include "master/log_target.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

/* For each process. A worker's access log lines may pile up for some seconds of full load before any is lost. */
#define CACHE_LOG_RING_BYTES (256 * KIB)
#define ACCESS_LOG_RING_BYTES (4 * MIB)

#define HELPER_MESSAGES_BYTES (16 * KIB) /* at one time */

void logs_create(struct logs *logs, const struct config *config, struct service_state *state, struct log_copies copies)
{
    *logs = (struct logs){ .state = state, .cache_log.copies = copies };
    logs->cache_log.copies.to_stderr &= config->cache_log != NULL;
    logs->cache_log.copies.to_stderr_if_lost = true;
    logs->cache_log.channel =
        log_channel_create(1 + config->workers + (unsigned)config->cache_dir_count, CACHE_LOG_RING_BYTES);
    for (size_t i = 0; i < LOG_OUTLETS; i++)
        state->outlets[i].channel = logs->outlets[i].channel =
            log_channel_create(config->workers, ACCESS_LOG_RING_BYTES);
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0 || fcntl(ends[0], F_SETFL, O_NONBLOCK) != 0)
        diag_fatal("cannot make a pipe for helpers' messages: %s", strerror(errno));
    logs->from_helpers = ends[0];
    logs->for_helpers = ends[1];
}

void logs_copy_from_helpers(const struct logs *logs)
{
    char storage[HELPER_MESSAGES_BYTES + 1];
    ssize_t count = read(logs->from_helpers, storage, HELPER_MESSAGES_BYTES);
    if (count <= 0)
        return;
    storage[count] = '\n';
    for (struct span rest = { storage, (size_t)count }; rest.length;) {
        struct span line = span_cut(&rest, '\n');
        line.length++;
        if (line.length > 1)
            log_channel_add(logs->cache_log.channel, 0, line);
    }
}

void logs_destroy(struct logs *logs)
{
    logs_copy_from_helpers(logs);
    close(logs->from_helpers);
    close(logs->for_helpers);
    for (size_t i = 0; i < LOG_OUTLETS; i++)
        log_writer_close(&logs->outlets[i]);
    diag_redirect(NULL, "");
    log_writer_close(&logs->cache_log);
}

/* cache_log follows the access logs. */
static struct access_log target_at(const struct config *config, size_t index)
{
    if (index < config->logs.access_count)
        return config->logs.access[index];
    /* In the background, holding on to standard error would keep whoever reads it waiting. */
    const char *fallback = background_is_entered() ? "/dev/null" : "/dev/stderr";
    return (struct access_log){ .module = LOG_TO_FILE,
                                .path = config->cache_log ? config->cache_log : fallback,
                                .rotate = config->logs.logfile_rotate };
}

/* Several lines may name one destination. */
static bool needs_opening(const struct config *config, size_t index)
{
    if (index == config->logs.access_count)
        return true;
    for (size_t earlier = 0; earlier < index; earlier++)
        if (log_destination(&config->logs.access[earlier]) == log_destination(&config->logs.access[index]))
            return false;
    return config->logs.access[index].module != LOG_TO_NONE;
}

bool logs_open(const struct config *config, struct opened_logs *opened)
{
    for (size_t i = 0; i <= config->logs.access_count; i++) {
        struct access_log target = target_at(config, i);
        opened->descriptors[i] = -1;
        if (needs_opening(config, i) && (opened->descriptors[i] = log_target_open(&target, &config->account)) < 0) {
            while (i-- > 0)
                if (opened->descriptors[i] >= 0)
                    close(opened->descriptors[i]);
            return false;
        }
    }
    return true;
}

/* The outlet that has the destination, or else the one that has been unused longest. */
static struct log_writer *claim_outlet(struct logs *logs, uint64_t destination)
{
    size_t chosen = 0;
    for (size_t i = 0; i < LOG_OUTLETS; i++) {
        if (atomic_load(&logs->state->outlets[i].destination) == destination) {
            chosen = i;
            break;
        }
        if (logs->outlet_generations[i] < logs->outlet_generations[chosen])
            chosen = i;
    }
    logs->outlet_generations[chosen] = logs->generation;
    atomic_store(&logs->state->outlets[chosen].destination, destination);
    return &logs->outlets[chosen];
}

static struct log_writer *writer_at(struct logs *logs, const struct config *config, size_t index)
{
    return index < config->logs.access_count ? claim_outlet(logs, log_destination(&config->logs.access[index]))
                                             : &logs->cache_log;
}

void logs_switch(struct logs *logs, const struct config *config, const struct opened_logs *opened)
{
    logs->generation++;
    for (size_t i = 0; i <= config->logs.access_count; i++) {
        struct access_log target = target_at(config, i);
        if (opened->descriptors[i] >= 0)
            log_writer_point(writer_at(logs, config, i), &target, opened->descriptors[i]);
    }
}

static void release_unnamed_outlets(struct logs *logs, const struct config *config)
{
    const struct access_log nowhere = { .module = LOG_TO_FILE, .path = "/dev/null" };
    for (size_t i = 0; i < LOG_OUTLETS; i++) {
        if (logs->outlet_generations[i] == logs->generation ||
            !atomic_exchange(&logs->state->outlets[i].destination, 0))
            continue;
        log_writer_flush(&logs->outlets[i]);
        int descriptor = log_target_open(&nowhere, &config->account);
        if (descriptor >= 0)
            log_writer_point(&logs->outlets[i], &nowhere, descriptor);
    }
}

void logs_rotate(struct logs *logs, const struct config *config)
{
    release_unnamed_outlets(logs, config);
    for (size_t i = 0; i <= config->logs.access_count; i++) {
        if (!needs_opening(config, i))
            continue;
        struct access_log target = target_at(config, i);
        struct log_writer *writer = writer_at(logs, config, i);
        log_writer_flush(writer);
        log_target_rotate(&target);
        int descriptor = log_target_open(&target, &config->account);
        if (descriptor >= 0)
            log_writer_point(writer, &target, descriptor);
    }
    diag_info("the logs have been rotated");
}

void logs_check(struct logs *logs)
{
    uint64_t lost = log_writer_check(&logs->cache_log);
    for (size_t i = 0; i < LOG_OUTLETS; i++)
        if (logs->outlets[i].name)
            lost += log_writer_check(&logs->outlets[i]);
    atomic_fetch_add(&logs->state->lost_log_lines, lost);
}

static struct {
    struct log_channel *channel;
    unsigned producer;
    bool mutes_errors;
} own_log;

void logs_mute_errors(bool muted)
{
    own_log.mutes_errors = muted;
}

static void add_to_cache_log(struct span line)
{
    struct span message = line;
    span_cut(&message, '|');
    if (!own_log.mutes_errors || !span_starts_with(message, SPAN(" ERROR: ")))
        log_channel_add(own_log.channel, own_log.producer, line);
}

void logs_report_as(const struct logs *logs, unsigned producer, const char *name)
{
    own_log.channel = logs->cache_log.channel;
    own_log.producer = producer;
    diag_redirect(add_to_cache_log, name);
}

void logs_close_descriptors(const struct logs *logs)
{
    close(logs->from_helpers);
    close(logs->for_helpers);
    log_writer_close_descriptors(&logs->cache_log);
    for (size_t i = 0; i < LOG_OUTLETS; i++)
        log_writer_close_descriptors(&logs->outlets[i]);
}
