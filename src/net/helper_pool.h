/* One worker's children of one helper program: it hands them requests, and replaces those that die, hang or talk
 * nonsense. Caching replies is left to its users, and starting processes to the master. */
#pragma once

#include "base/loop.h"
#include "net/helper_line.h"

#include <sys/types.h>

struct helper_pool;

struct helper_pool_settings {
    const char *name;          /* for warnings; it is copied */
    unsigned children_max;     /* at least 1 */
    unsigned children_startup; /* how many run even without work */
    unsigned children_idle;    /* how many more start when all are busy; 0 for 1 */
    unsigned concurrency;      /* requests at once for each child, with channel ids; 0 for one, without */
    unsigned queue_max;        /* requests that may wait for a child; 0 for 1024 */
    int64_t timeout_ms;        /* for the wait for a child, and again for its reply; 0 for 30 seconds */
    enum helper_dialect dialect;

    /* Asks for one more child. Answer each call with helper_pool_adopt(), at once or later. */
    void (*spawn)(struct helper_pool *pool, void *context);
    void *context;

    /* Asks for the end of a child that has misbehaved, and may not notice that its socket is closed. May be NULL. */
    void (*dismiss)(pid_t child);
};

struct helper_request {
    bool done;
    struct helper_reply reply; /* if there was none, HELPER_BROKEN with the cause in rest */
    struct helper_job *job;    /* while not done */
};

struct helper_pool *helper_pool_open(const struct helper_pool_settings *settings);

/* Takes over the socket of a new child, from helper_process_start(); -1 says that none could be started. */
void helper_pool_adopt(struct helper_pool *pool, int descriptor, pid_t process);

/* The pool calls spawn no more, and frees itself once the requests under way and all calls of spawn are answered.
 * So a reload loses no request. */
void helper_pool_release(struct helper_pool *pool);

/* Either it is done on return, or owner is woken when it is. line has no channel id and no line end, and is copied.
 * The reply is put in arena.
 * A request is sent at most three times: again after BH, and again if the child that first had it dies. */
void helper_ask(struct helper_pool *pool, struct helper_request *request, struct span line, struct arena *arena,
                struct task *owner);

/* Stops waiting, and leaves it done and HELPER_BROKEN. Does nothing to one that is done or zeroed. */
void helper_cancel(struct helper_request *request);
