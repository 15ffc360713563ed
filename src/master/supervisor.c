#include "master/supervisor.h"

#include "base/clock.h"
#include "base/diag.h"
#include "base/heap.h"
#include "proxy/worker.h"

#include <errno.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    CHECK_EVERY_MS = 1000,
    /* A child that dies this young, more than a few times running, waits ever longer for its next start. */
    YOUNG_MS = 3000,
    YOUNG_DEATHS_FORGIVEN = 2,
    FIRST_BACK_OFF_MS = 100,
    BACK_OFF_MS_MAX = 5000,
    /* How long past its time a child may take to exit before it is killed. */
    WORKER_GRACE_MS = 2000,
    DISKER_GRACE_MS = 30000,
};

enum role {
    ROLE_DISKER,
    ROLE_WORKER
};

struct child {
    enum role role;
    unsigned number;
    pid_t pid; /* 0 while there is none */
    int64_t started_ms, start_at_ms;
    unsigned young_deaths;
};

/* Workers end first, since they need the diskers until then. */
enum stage {
    STAGE_SERVING,
    STAGE_ENDING_WORKERS,
    STAGE_ENDING_DISKERS,
    STAGE_DONE
};

struct supervisor {
    struct service *service;
    struct child *children;
    size_t child_count;
    enum stage stage;
    int64_t kill_at_ms; /* of this stage */
};

#define EACH_CHILD(child, supervisor)                           \
    struct child *child = (supervisor)->children;               \
    child < (supervisor)->children + (supervisor)->child_count; \
    child++

static const char *role_name(const struct child *child)
{
    return child->role == ROLE_WORKER ? "worker" : "disker";
}

static sigset_t handled_signals(void)
{
    static const int numbers[] = { SIGCHLD, SIGTERM, SIGINT, SIGQUIT, SIGHUP, SIGUSR1, SIGUSR2 };
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        sigaddset(&set, numbers[i]);
    return set;
}

void supervisor_block_signals(void)
{
    sigset_t handled = handled_signals();
    sigprocmask(SIG_BLOCK, &handled, NULL);
    signal(SIGCHLD, SIG_DFL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
}

static void plan_restart(struct child *child)
{
    child->young_deaths = clock_steady_ms() - child->started_ms < YOUNG_MS ? child->young_deaths + 1 : 0;
    child->start_at_ms = clock_steady_ms();
    if (child->young_deaths > YOUNG_DEATHS_FORGIVEN)
        child->start_at_ms +=
            MIN(FIRST_BACK_OFF_MS << MIN(child->young_deaths - YOUNG_DEATHS_FORGIVEN - 1, 10), BACK_OFF_MS_MAX);
}

static void start(struct supervisor *supervisor, struct child *child)
{
    pid_t master = getpid(), pid = fork();
    if (pid == 0) {
        /* A disker that loses its master still makes its writes durable. */
        prctl(PR_SET_PDEATHSIG, child->role == ROLE_WORKER ? SIGKILL : SIGTERM);
        if (getppid() != master)
            _exit(EXIT_FAILURE);
        exit(child->role == ROLE_WORKER ? service_run_worker(supervisor->service, child->number)
                                        : service_run_disker(supervisor->service, child->number));
    }
    child->pid = MAX(pid, 0);
    child->started_ms = clock_steady_ms();
    if (pid < 0) {
        diag_error("cannot start a %s: %s", role_name(child), strerror(errno));
        plan_restart(child);
    } else {
        diag_info("%s%u is process %d", role_name(child), child->number + 1, pid);
    }
}

static bool is_needed(const struct supervisor *supervisor, const struct child *child)
{
    return supervisor->stage < (child->role == ROLE_WORKER ? STAGE_ENDING_WORKERS : STAGE_ENDING_DISKERS);
}

static void bury(struct supervisor *supervisor, struct child *child, int status)
{
    child->pid = 0;
    if (child->role == ROLE_WORKER)
        store_forget_worker(supervisor->service->store, child->number);
    else
        store_forget_disker(supervisor->service->store, child->number);
    plan_restart(child);
    if (status == 0 && supervisor->stage != STAGE_SERVING)
        return;
    diag_warning("%s%u %s %d", role_name(child), child->number + 1,
                 WIFSIGNALED(status) ? "was ended by signal" : "exited with status",
                 WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status));
}

static void reap(struct supervisor *supervisor)
{
    int status;
    pid_t pid;
    while ((pid = waitpid(-1, &status, WNOHANG)) > 0)
        for (EACH_CHILD(child, supervisor))
            if (child->pid == pid)
                bury(supervisor, child, status);
}

/* Returns how many there are. */
static unsigned signal_all(struct supervisor *supervisor, enum role role, int signal)
{
    unsigned count = 0;
    for (EACH_CHILD(child, supervisor))
        count += child->role == role && child->pid && kill(child->pid, signal) == 0;
    return count;
}

static void begin_to_stop(struct supervisor *supervisor, bool at_once)
{
    if (supervisor->stage > STAGE_ENDING_WORKERS || (supervisor->stage == STAGE_ENDING_WORKERS && !at_once))
        return;
    diag_info(at_once ? "stopping now" : "stopping once the requests under way are done");
    supervisor->stage = STAGE_ENDING_WORKERS;
    supervisor->kill_at_ms =
        clock_steady_ms() + WORKER_GRACE_MS + (at_once ? 0 : supervisor->service->config->shutdown_lifetime_ms);
    service_stop_listening(supervisor->service);
    signal_all(supervisor, ROLE_WORKER, at_once ? WORKER_ABORT_SIGNAL : WORKER_DRAIN_SIGNAL);
}

static void go_on_stopping(struct supervisor *supervisor)
{
    int reminder = clock_steady_ms() >= supervisor->kill_at_ms ? SIGKILL : 0;
    if (supervisor->stage == STAGE_ENDING_WORKERS && signal_all(supervisor, ROLE_WORKER, reminder) == 0) {
        supervisor->stage = STAGE_ENDING_DISKERS;
        supervisor->kill_at_ms = clock_steady_ms() + DISKER_GRACE_MS;
        reminder = SIGTERM;
    }
    /* A disker that hangs in the kernel does not die even when killed, so it is not waited for after that. */
    if (supervisor->stage == STAGE_ENDING_DISKERS &&
        (signal_all(supervisor, ROLE_DISKER, reminder) == 0 || reminder == SIGKILL))
        supervisor->stage = STAGE_DONE;
}

/* Returns how long the master may sleep. */
static int64_t start_missing(struct supervisor *supervisor)
{
    int64_t sleep_ms = CHECK_EVERY_MS;
    for (EACH_CHILD(child, supervisor)) {
        if (child->pid || !is_needed(supervisor, child))
            continue;
        if (child->start_at_ms <= clock_steady_ms())
            start(supervisor, child);
        if (!child->pid)
            sleep_ms = MIN(sleep_ms, child->start_at_ms - clock_steady_ms());
    }
    return sleep_ms;
}

static void await_signal(struct supervisor *supervisor, int64_t limit_ms)
{
    sigset_t handled = handled_signals();
    int number = sigtimedwait(&handled, NULL, &(struct timespec){ limit_ms / 1000, limit_ms % 1000 * 1000000 });
    clock_update();
    if (number == SIGTERM || number == SIGINT || number == SIGQUIT)
        begin_to_stop(supervisor, number != SIGTERM);
}

void supervisor_run(struct service *service)
{
    struct supervisor supervisor = { .service = service };
    for (unsigned i = 0; i < service->config->cache_dir_count; i++)
        *ARRAY_APPEND(supervisor.children, supervisor.child_count) = (struct child){ ROLE_DISKER, i };
    for (unsigned i = 0; i < service->config->workers; i++)
        *ARRAY_APPEND(supervisor.children, supervisor.child_count) = (struct child){ ROLE_WORKER, i };

    clock_update();
    while (supervisor.stage != STAGE_DONE) {
        await_signal(&supervisor, start_missing(&supervisor));
        reap(&supervisor);
        go_on_stopping(&supervisor);
        service_check_logs(service);
    }
    free(supervisor.children);
}
