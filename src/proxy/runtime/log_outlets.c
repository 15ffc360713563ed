#include "proxy/runtime/log_outlets.h"

#include "base/hash.h"
#include "proxy/runtime/worker.h"

static struct log_channel *current[ACCESS_LOGS_MAX];

uint64_t log_destination(const struct access_log *log)
{
    char name[ADDRESS_TEXT_BYTES];
    switch (log->module) {
    case LOG_TO_FILE:
        return hash64(span_of(log->path), LOG_TO_FILE) | 1;
    case LOG_TO_UDP:
        return hash64(span_of(endpoint_name(&log->receiver, name)), LOG_TO_UDP) | 1;
    case LOG_TO_SYSLOG:
        return (uint64_t)log->syslog_priority * 2 + 4;
    default:
        return 2;
    }
}

static struct log_channel *find(const struct access_log *log)
{
    uint64_t destination = log_destination(log);
    for (size_t i = 0; i < LOG_OUTLETS; i++)
        if (atomic_load(&worker.service->outlets[i].destination) == destination)
            return worker.service->outlets[i].channel;
    return NULL;
}

void log_outlets_configure(void)
{
    for (size_t i = 0; i < worker.config->logs.access_count; i++)
        current[i] = find(&worker.config->logs.access[i]);
}

void log_outlets_add(const struct config *config, size_t index, struct span line)
{
    struct log_channel *channel = config == worker.config ? current[index] : find(&config->logs.access[index]);
    if (channel && line.length <= LOG_LINE_BYTES_MAX)
        log_channel_add(channel, worker.number, line);
    else if (config->logs.access[index].module != LOG_TO_NONE)
        atomic_fetch_add(&worker.service->lost_log_lines, 1);
}
