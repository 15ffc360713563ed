/* The workers and diskers as processes: starting them, and replacing those that die. */
#pragma once

#include "master/role.h"
#include "master/worker_link.h"

struct child {
    enum role role;
    unsigned number;
    pid_t pid; /* 0 while there is none */
    int64_t started_ms, start_at_ms;
    unsigned young_deaths;
    unsigned failed_starts;  /* in a row, by a disker that could not use its store; only the first are reported */
    struct worker_link link; /* a disker's stays closed */
};

struct children {
    struct service *service;
    struct child all[CACHE_DIRS_MAX + WORKERS_MAX];
    size_t count;
    bool wanted[2];   /* by role */
    int masters_only; /* a descriptor that each child closes */
};

#define EACH_CHILD(child, children)              \
    struct child *child = (children)->all;       \
    child < (children)->all + (children)->count; \
    child++

void children_plan(struct children *children, struct service *service, int masters_only);

/* Starts those that are wanted, missing and due. Returns how long it is until the next is due, or limit_ms. */
int64_t children_start_missing(struct children *children, int64_t limit_ms);

/* Frees what the dead held, and plans their successors. */
void children_reap(struct children *children);

/* Returns how many there are. */
unsigned children_signal(struct children *children, enum role role, int signal);

/* For when all have ended: runs a disker once more for each store that still needs one. */
void children_run_last_diskers(struct children *children);
