/* The process that owns one cache_dir. */
#pragma once

#include "store/store.h"

#include <signal.h>

/* Not SIGTERM, which may be sent to the whole process group while the workers still need their diskers. */
#define DISKER_STOP_SIGNAL SIGRTMIN

enum {
    DISKER_EXIT_UNHEALTHY = 3
};

/* Serves the workers until that signal, which must be blocked, then makes everything durable. Returns the exit status;
 * after a 0 at the end of a run, call tier_runs_leave(). It calls confine once its file and device are open. */
int disker_run(struct store *store, unsigned disk, void (*confine)(void));
