#include "proxy/worker_main.h"

#include "base/diag.h"
#include "base/heap.h"
#include "config/restart.h"
#include "net/listener.h"
#include "net/pool.h"
#include "net/resolver.h"
#include "proxy/client/accept.h"
#include "proxy/origin/hop_setup.h"
#include "proxy/runtime/master_link.h"
#include "proxy/serve/missing_issuers.h"
#include "proxy/serve/transaction.h"

#include <errno.h>
#include <sys/signalfd.h>
#include <unistd.h>

/* A leader that runs gives up on a silent origin by itself, and knows better what its followers should do next. */
enum {
    LEADER_GRACE_MS = 1500
};

static struct {
    const struct feature *const *features;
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

static void start_listening(const int *descriptors)
{
    control.listener_count = worker.config->port_count;
    control.listeners = heap_zeroed(control.listener_count, sizeof(*control.listeners));
    for (size_t i = 0; i < control.listener_count; i++)
        listener_start(&control.listeners[i], descriptors[i], on_accept, (void *)&worker.config->ports[i].endpoint);
}

static void stop_listening(void)
{
    for (size_t i = 0; i < control.listener_count; i++)
        listener_stop(&control.listeners[i]);
    free(control.listeners);
}

static void apply_config(void)
{
    const struct config *config = worker.config;
    log_outlets_configure();
    worker.store.leader_patience_ms =
        MIN(config->collapsed_forwarding_timeout_ms, config->read_timeout_ms) + LEADER_GRACE_MS;
    resolver_configure(&(struct resolver_settings){ .servers = config->nameservers,
                                                    .server_count = config->nameserver_count,
                                                    .hosts = &config->hosts,
                                                    .positive_ttl_ms = config->positive_dns_ttl_ms,
                                                    .negative_ttl_ms = config->negative_dns_ttl_ms,
                                                    .timeout_ms = config->dns_timeout_ms });
    for (const struct feature *const *feature = control.features; *feature; feature++)
        if ((*feature)->configure)
            (*feature)->configure(config);
}

/* The sockets of a port that stays are the same ones, so no connection that waits in them is lost. */
static void reconfigure(struct config *config, const int *listeners)
{
    if (worker.phase != WORKER_SERVING) {
        for (size_t i = 0; i < config->port_count; i++)
            close(listeners[i]);
        config_free(config);
        return;
    }
    stop_listening();
    const struct config *old = worker.config;
    config_keep_running_settings(old, config);
    worker.config = config;
    pool_flush(config->server_idle_pconn_timeout_ms);
    apply_config();
    start_listening(listeners);
    config_free(old);
}

static void enter_next_phase(struct task *task)
{
    if (worker.phase == WORKER_SERVING) {
        stop_listening();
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
    master_link_open(setup->link, reconfigure);
}

static void close_control(void)
{
    alarm_close(&control.lifetime);
    event_del(&control.signals);
    close(event_get_fd(&control.signals));
}

int worker_run(const struct worker_setup *setup)
{
    worker.config = config_share(setup->config);
    control.features = setup->features;
    worker.number = setup->number;
    worker.service = setup->service;
    upper_layers = (struct upper_layers){ setup->serve_admin, setup->serve_objects, accept_bumped };
    hop_setup_fetch_issuers = missing_issuers_fetch;
    loop_open();
    store_client_open(&worker.store, setup->store, setup->number);
    pool_open(worker.config->server_idle_pconn_timeout_ms);
    open_control(setup);
    apply_config();
    setup->confine();
    start_listening(setup->listeners);

    while (worker.phase == WORKER_SERVING || !LIST_EMPTY(&worker.activities)) {
        store_client_prepare_turn(&worker.store);
        loop_turn();
    }

    close_control();
    for (const struct feature *const *feature = setup->features; *feature; feature++)
        if ((*feature)->close)
            (*feature)->close();
    master_link_close();
    loop_turn_without_waiting(); /* in which what the features have released frees itself */
    pool_close();
    resolver_close();
    store_client_close(&worker.store);
    loop_close();
    config_free(worker.config);
    return 0;
}
