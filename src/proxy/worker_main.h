/* The process that serves requests: its start, its event loop, reloads and its orderly end. */
#pragma once

#include "proxy/runtime/feature.h"
#include "proxy/runtime/worker.h"
#include "proxy/serve/step.h"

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
