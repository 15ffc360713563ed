#include "master/children.h"

#include "base/clock.h"
#include "disker/disker.h"
#include "disker/last_diskers.h"
#include "disker/tier_runs.h"
#include "master/child.h"
#include "master/feature_list.h"
#include "master/helpers.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

/* A child that dies this young, more than a few times running, waits ever longer for its next start. */
enum {
    YOUNG_MS = 3000,
    YOUNG_DEATHS_FORGIVEN = 2,
    FAILED_STARTS_REPORTED = 2,
    FIRST_BACK_OFF_MS = 100,
    BACK_OFF_MS_MAX = 5000,
    FASTER_TIER_BACK_OFF_MS_MAX = 60000, /* nobody waits for it, and it may be absent for long */
};

void children_plan(struct children *children, struct service *service, int masters_only)
{
    *children = (struct children){ .service = service, .wanted = { true, true }, .masters_only = masters_only };
    for (unsigned i = 0; i < service->config->cache_dir_count; i++)
        children->all[children->count++] = (struct child){ ROLE_DISKER, i, .link.descriptor = -1 };
    for (unsigned i = 0; i < service->config->workers; i++)
        children->all[children->count++] = (struct child){ ROLE_WORKER, i, .link.descriptor = -1 };
}

static bool is_quiet(const struct child *child)
{
    return child->failed_starts >= FAILED_STARTS_REPORTED;
}

static void plan_restart(const struct children *children, struct child *child)
{
    bool is_faster_tier =
        child->role == ROLE_DISKER && store_disk_is_faster_tier(children->service->store, child->number);
    child->young_deaths = clock_steady_ms() - child->started_ms < YOUNG_MS ? child->young_deaths + 1 : 0;
    child->start_at_ms = clock_steady_ms();
    if (child->young_deaths > YOUNG_DEATHS_FORGIVEN)
        child->start_at_ms += MIN(FIRST_BACK_OFF_MS << MIN(child->young_deaths - YOUNG_DEATHS_FORGIVEN - 1, 10),
                                  is_faster_tier ? FASTER_TIER_BACK_OFF_MS_MAX : BACK_OFF_MS_MAX);
}

static _Noreturn void run(struct children *children, const struct child *self, pid_t master, int link)
{
    close(children->masters_only);
    for (EACH_CHILD(child, children))
        worker_link_close(&child->link);
    logs_mute_errors(is_quiet(self));
    exit(self->role == ROLE_WORKER ? child_run_worker(children->service, master, self->number, link)
                                   : child_run_disker(children->service, master, self->number));
}

static void start(struct children *children, struct child *child)
{
    int link = child->role == ROLE_WORKER ? worker_link_open(&child->link, children->service) : -1;
    pid_t master = getpid(), pid = child->role == ROLE_WORKER && link < 0 ? -1 : fork();
    if (pid == 0)
        run(children, child, master, link);
    child->pid = MAX(pid, 0);
    child->started_ms = clock_steady_ms();
    if (pid < 0) {
        diag_error("cannot start a %s: %s", role_name(child->role), strerror(errno));
        worker_link_close(&child->link);
        plan_restart(children, child);
    } else if (!is_quiet(child)) {
        diag_info("%s%u is process %d", role_name(child->role), child->number + 1, pid);
    }
    if (link >= 0)
        close(link);
}

int64_t children_start_missing(struct children *children, int64_t limit_ms)
{
    for (EACH_CHILD(child, children)) {
        if (child->pid || !children->wanted[child->role])
            continue;
        if (child->start_at_ms <= clock_steady_ms())
            start(children, child);
        if (!child->pid)
            limit_ms = MIN(limit_ms, MAX(child->start_at_ms - clock_steady_ms(), 0));
    }
    return limit_ms;
}

static void bury(struct children *children, struct child *child, int status)
{
    struct service *service = children->service;
    bool is_wanted = children->wanted[child->role];
    child->pid = 0;
    if (child->role == ROLE_WORKER) {
        worker_link_close(&child->link);
        helpers_end(child->number, 0);
        store_forget_worker(service->store, child->number);
        features_forget_worker(child->number);
    } else {
        store_forget_disker(service->store, child->number);
        if (status == 0 && !is_wanted)
            tier_runs_leave(service->store, child->number); /* the disker may not open its file again */
    }
    plan_restart(children, child);
    if (is_wanted)
        atomic_fetch_add(
            child->role == ROLE_WORKER ? &service->state->worker_restarts : &service->state->disker_restarts, 1);
    bool failed_to_start = child->role == ROLE_DISKER && child->young_deaths && status == W_EXITCODE(EXIT_FAILURE, 0);
    child->failed_starts = failed_to_start ? child->failed_starts + 1 : 0;
    if ((status != 0 || is_wanted) && !is_quiet(child))
        diag_warning("%s%u %s %d", role_name(child->role), child->number + 1,
                     WIFSIGNALED(status) ? "was ended by signal" : "exited with status",
                     WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status));
}

void children_reap(struct children *children)
{
    int status;
    pid_t pid;
    while ((pid = waitpid(-1, &status, WNOHANG)) > 0) {
        helpers_forget(pid);
        for (EACH_CHILD(child, children))
            if (child->pid == pid)
                bury(children, child, status);
    }
}

unsigned children_signal(struct children *children, enum role role, int signal)
{
    unsigned count = 0;
    for (EACH_CHILD(child, children))
        count += child->role == role && child->pid && kill(child->pid, signal) == 0;
    return count;
}

static pid_t start_last_disker(void *children, unsigned disk)
{
    struct child child = { ROLE_DISKER, disk, .link.descriptor = -1 };
    start(children, &child);
    return child.pid && kill(child.pid, DISKER_STOP_SIGNAL) == 0 ? child.pid : -1;
}

void children_run_last_diskers(struct children *children)
{
    last_diskers_run(children->service->store, start_last_disker, children);
}
