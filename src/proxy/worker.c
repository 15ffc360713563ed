#include "proxy/worker.h"

#include "base/diag.h"
#include "base/heap.h"
#include "net/listener.h"
#include "net/pool.h"
#include "net/resolver.h"
#include "proxy/client/accept.h"

#include <errno.h>
#include <sys/signalfd.h>
#include <unistd.h>

struct worker worker;

static struct {
    struct listener *listeners;
    size_t listener_count;
    struct event signals;
    struct task next_phase;
    struct alarm lifetime;
    bool must_abort;
} control;

static void on_accept(int descriptor, const struct endpoint *peer, void *context)
{
    accept_client(descriptor, peer, context);
}

static void enter_next_phase(struct task *task)
{
    if (worker.phase == WORKER_SERVING) {
        for (size_t i = 0; i < control.listener_count; i++)
            listener_stop(&control.listeners[i]);
        worker.phase = WORKER_DRAINING;
        alarm_set(&control.lifetime, worker.config->shutdown_lifetime_ms);
    }
    if (control.must_abort || alarm_has_rung(&control.lifetime))
        worker.phase = WORKER_ABORTING;
    struct activity *activity;
    LIST_FOREACH (activity, &worker.activities, link)
        task_wake(&activity->task);
}

static void on_signal(evutil_socket_t descriptor, short events, void *context)
{
    struct signalfd_siginfo signal;
    while (read(descriptor, &signal, sizeof(signal)) == sizeof(signal)) {
        control.must_abort |= signal.ssi_signo == WORKER_ABORT_SIGNAL;
        task_wake(&control.next_phase);
    }
}

static void open_control(const struct worker_setup *setup)
{
    sigset_t watched;
    sigemptyset(&watched);
    sigaddset(&watched, WORKER_DRAIN_SIGNAL);
    sigaddset(&watched, WORKER_ABORT_SIGNAL);
    int signals = signalfd(-1, &watched, SFD_NONBLOCK | SFD_CLOEXEC);
    if (signals < 0)
        diag_fatal("cannot watch for signals: %s", strerror(errno));
    event_assign(&control.signals, loop_base(), signals, EV_READ | EV_PERSIST, on_signal, NULL);
    event_add(&control.signals, NULL);
    control.next_phase.run = enter_next_phase;
    alarm_open(&control.lifetime, &control.next_phase);

    control.listener_count = setup->config->port_count;
    control.listeners = heap_zeroed(control.listener_count, sizeof(*control.listeners));
    for (size_t i = 0; i < control.listener_count; i++)
        listener_start(&control.listeners[i], setup->listeners[i], on_accept,
                       (void *)&setup->config->ports[i].endpoint);
}

static void close_control(void)
{
    alarm_close(&control.lifetime);
    event_del(&control.signals);
    close(event_get_fd(&control.signals));
    free(control.listeners);
}

int worker_run(const struct worker_setup *setup)
{
    worker.config = setup->config;
    worker.number = setup->number;
    worker.service = setup->service;
    worker.serve_admin = setup->serve_admin;
    worker.serve_objects = setup->serve_objects;
    loop_open();
    log_outlets_configure();
    store_client_open(&worker.store, setup->store, setup->number);
    resolver_configure(&(struct resolver_settings){ .servers = worker.config->nameservers,
                                                    .server_count = worker.config->nameserver_count,
                                                    .hosts = &worker.config->hosts });
    pool_open(worker.config->server_idle_pconn_timeout_ms);
    for (const struct feature *const *feature = setup->features; *feature; feature++)
        if ((*feature)->configure)
            (*feature)->configure(worker.config);
    open_control(setup);

    while (worker.phase == WORKER_SERVING || !LIST_EMPTY(&worker.activities)) {
        store_client_prepare_turn(&worker.store);
        loop_turn();
    }

    close_control();
    for (const struct feature *const *feature = setup->features; *feature; feature++)
        if ((*feature)->close)
            (*feature)->close();
    pool_close();
    resolver_close();
    store_client_close(&worker.store);
    loop_close();
    return 0;
}
