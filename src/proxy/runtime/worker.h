/* The process that serves requests: its event loop, what its parts share, and its orderly end. */
#pragma once

#include "config/config.h"
#include "proxy/runtime/feature.h"
#include "proxy/runtime/service_state.h"
#include "proxy/serve/step.h"
#include "store/client.h"

#include <signal.h>

/* What the master hands to a worker. */
struct worker_setup {
    const struct config *config;
    unsigned number;
    struct store *store;
    struct service_state *service;
    const int *listeners; /* one for each port */
    int link;             /* to the master */
    const struct feature *const *features;
    transaction_step *serve_admin, *serve_objects;
    void (*confine)(void); /* called before the first request */
};

/* On the first a worker finishes what is under way, within shutdown_lifetime; on the second it cuts it short. */
enum {
    WORKER_DRAIN_SIGNAL = SIGTERM,
    WORKER_ABORT_SIGNAL = SIGQUIT
};

/* Serves until one of those signals, which must be blocked. Returns the exit status. */
int worker_run(const struct worker_setup *setup);

enum worker_phase {
    WORKER_SERVING,
    WORKER_DRAINING, /* whatever is idle must end */
    WORKER_ABORTING, /* everything must end */
};

/* Something that keeps a stopping worker alive. Its task is woken at each change of phase. */
struct activity {
    struct task task;
    LIST_ENTRY(activity) link;
};

struct worker {
    const struct config *config; /* until the next reload; to keep it longer, use config_share() */
    unsigned number;
    enum worker_phase phase;
    struct store_client store;
    struct service_state *service;
    /* The layers above this one, which answer requests for the proxy itself. */
    transaction_step *serve_admin, *serve_objects;
    LIST_HEAD(, activity) activities;
};

extern struct worker worker;

static inline void activity_begin(struct activity *activity, void (*run)(struct task *task))
{
    activity->task = (struct task){ .run = run };
    LIST_INSERT_HEAD(&worker.activities, activity, link);
}

static inline void activity_end(struct activity *activity)
{
    task_cancel(&activity->task);
    LIST_REMOVE(activity, link);
}
