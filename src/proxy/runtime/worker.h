/* What all parts of a worker share. */
#pragma once

#include "config/config.h"
#include "proxy/runtime/feature.h"
#include "proxy/runtime/service_state.h"
#include "store/client.h"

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
