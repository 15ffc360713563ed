#include "master/supervisor.h"

#include "base/clock.h"
#include "disker/disker.h"
#include "master/children.h"
#include "master/notify.h"
#include "master/stores.h"
#include "proxy/worker_main.h"

#include <errno.h>
#include <poll.h>
#include <sys/signalfd.h>
#include <unistd.h>

enum {
    CHECK_EVERY_MS = 250,
    /* How long past its time a child may take to exit before it is killed. */
    WORKER_GRACE_MS = 2000,
    DISKER_GRACE_MS = 30000,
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
    struct children children;
    int signals;
    enum stage stage;
    int64_t kill_at_ms; /* of this stage */
    int64_t check_at_ms;
    uint64_t announced_serial;
    struct disk_progress disks[CACHE_DIRS_MAX];
};

static sigset_t handled_signals(void)
{
    const int numbers[] = { SIGCHLD, SIGTERM, SIGINT, SIGQUIT, SIGHUP, SIGUSR1, SIGUSR2, DISKER_STOP_SIGNAL };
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

static void begin_to_stop(struct supervisor *supervisor, bool at_once)
{
    if (supervisor->stage > STAGE_ENDING_WORKERS || (supervisor->stage == STAGE_ENDING_WORKERS && !at_once))
        return;
    diag_info(at_once ? "stopping now" : "stopping once the requests under way are done");
    notify("STOPPING=1");
    supervisor->stage = STAGE_ENDING_WORKERS;
    supervisor->children.wanted[ROLE_WORKER] = false;
    supervisor->kill_at_ms =
        clock_steady_ms() + WORKER_GRACE_MS + (at_once ? 0 : supervisor->service->config->shutdown_lifetime_ms);
    ports_close(&supervisor->service->ports);
    children_signal(&supervisor->children, ROLE_WORKER, at_once ? WORKER_ABORT_SIGNAL : WORKER_DRAIN_SIGNAL);
}

static void go_on_stopping(struct supervisor *supervisor)
{
    struct children *children = &supervisor->children;
    int reminder = clock_steady_ms() >= supervisor->kill_at_ms ? SIGKILL : 0;
    if (supervisor->stage == STAGE_ENDING_WORKERS && children_signal(children, ROLE_WORKER, reminder) == 0) {
        supervisor->stage = STAGE_ENDING_DISKERS;
        children->wanted[ROLE_DISKER] = false;
        supervisor->kill_at_ms = clock_steady_ms() + DISKER_GRACE_MS;
        reminder = DISKER_STOP_SIGNAL;
    }
    /* A disker that hangs in the kernel does not die even when killed, so it is not waited for after that. */
    if (supervisor->stage == STAGE_ENDING_DISKERS &&
        (children_signal(children, ROLE_DISKER, reminder) == 0 || reminder == SIGKILL))
        supervisor->stage = STAGE_DONE;
}

static void update_workers(struct supervisor *supervisor)
{
    for (EACH_CHILD(child, &supervisor->children))
        if (supervisor->stage == STAGE_SERVING)
            worker_link_update(&child->link, supervisor->service, child->number);
}

static void reload(struct supervisor *supervisor)
{
    notify("RELOADING=1");
    if (service_reload(supervisor->service))
        update_workers(supervisor);
    else
        notify("READY=1");
}

/* A reload is done when every worker has taken it up. One that starts later is born with it. */
static void announce_reload(struct supervisor *supervisor)
{
    struct service *service = supervisor->service;
    if (supervisor->announced_serial == service->serial || supervisor->stage != STAGE_SERVING)
        return;
    for (EACH_CHILD(child, &supervisor->children))
        if (child->link.descriptor >= 0 && child->link.taken_serial != service->serial)
            return;
    supervisor->announced_serial = service->serial;
    atomic_store(&service->state->reloads, service->serial);
    diag_info("the configuration has been reloaded");
    notify("READY=1");
}

static void obey_signals(struct supervisor *supervisor)
{
    struct signalfd_siginfo signal;
    if (read(supervisor->signals, &signal, sizeof(signal)) != sizeof(signal))
        return;
    int number = (int)signal.ssi_signo;
    if (number == SIGTERM || number == SIGINT || number == SIGQUIT)
        begin_to_stop(supervisor, number != SIGTERM);
    else if (number == SIGHUP && supervisor->stage == STAGE_SERVING)
        reload(supervisor);
    else if (number == SIGUSR1)
        logs_rotate(&supervisor->service->logs, supervisor->service->config);
    else if (number == SIGUSR2)
        diag_info("there are no debug levels to switch; rockpoolctl explain says what happens to a URL");
}

static void await_events(struct supervisor *supervisor, int64_t limit_ms)
{
    struct children *children = &supervisor->children;
    struct pollfd watched[COUNT_OF(children->all) + 2];
    for (size_t i = 0; i < children->count; i++)
        watched[i] = (struct pollfd){ .fd = children->all[i].link.descriptor, .events = POLLIN };
    watched[children->count] = (struct pollfd){ .fd = supervisor->signals, .events = POLLIN };
    watched[children->count + 1] = (struct pollfd){ .fd = supervisor->service->logs.from_helpers, .events = POLLIN };
    poll(watched, children->count + 2, (int)limit_ms);
    clock_update();
    logs_copy_from_helpers(&supervisor->service->logs);
    obey_signals(supervisor);
    for (size_t i = 0; i < children->count; i++)
        if (watched[i].revents)
            worker_link_serve(&children->all[i].link, supervisor->service, children->all[i].number);
    clock_update();
}

void supervisor_run(struct service *service)
{
    sigset_t handled = handled_signals();
    struct supervisor supervisor = { .service = service,
                                     .signals = signalfd(-1, &handled, SFD_NONBLOCK | SFD_CLOEXEC) };
    if (supervisor.signals < 0)
        diag_fatal("cannot watch for signals: %s", strerror(errno));
    children_plan(&supervisor.children, service, supervisor.signals);
    clock_update();
    notify("READY=1");
    while (supervisor.stage != STAGE_DONE) {
        await_events(&supervisor, children_start_missing(&supervisor.children, CHECK_EVERY_MS));
        children_reap(&supervisor.children);
        go_on_stopping(&supervisor);
        announce_reload(&supervisor);
        if (clock_steady_ms() >= supervisor.check_at_ms) {
            supervisor.check_at_ms = clock_steady_ms() + CHECK_EVERY_MS;
            update_workers(&supervisor);
            logs_check(&service->logs);
            stores_check(service->store, supervisor.disks);
        }
    }
    children_run_last_diskers(&supervisor.children);
    close(supervisor.signals);
    diag_info("stopped");
}
