/* All the logs of the service, and which outlet serves which of them. */
#pragma once

#include "master/log_writer.h"
#include "proxy/runtime/service_state.h"

struct logs {
    struct service_state *state;
    struct log_writer cache_log, outlets[LOG_OUTLETS];
    uint64_t generation, outlet_generations[LOG_OUTLETS]; /* the last in which a configuration named it */
    int from_helpers, for_helpers; /* a pipe: with cache_log itself as standard error, they would miss its rotation */
};

/* The logs of a configuration, open but not in use yet. The last is cache_log. */
struct opened_logs {
    int descriptors[ACCESS_LOGS_MAX + 1];
};

void logs_create(struct logs *logs, const struct config *config, struct service_state *state, struct log_copies copies);
void logs_destroy(struct logs *logs);

/* Reports why if it returns false. Otherwise call logs_switch(). */
bool logs_open(const struct config *config, struct opened_logs *opened);

/* A log that config lacks stays open for the requests under way, until a rotation or until its outlet is needed. */
void logs_switch(struct logs *logs, const struct config *config, const struct opened_logs *opened);

/* A log that cannot be opened anew goes on in its old file. */
void logs_rotate(struct logs *logs, const struct config *config);

/* Passes on to cache_log what is waiting in from_helpers. */
void logs_copy_from_helpers(const struct logs *logs);

/* Warns of lost lines, and counts them. */
void logs_check(struct logs *logs);

/* Sends this process's messages to cache_log. The master is producer 0; then come the workers, then the diskers. */
void logs_report_as(const struct logs *logs, unsigned producer, const char *name);

/* Leaves out errors, but not fatal ones: for a process that is likely to repeat its predecessor's. */
void logs_mute_errors(bool muted);

/* For a child. */
void logs_close_descriptors(const struct logs *logs);
