#include "master/child.h"

#include "admin/admin.h"
#include "disker/disker.h"
#include "master/account.h"
#include "master/feature_list.h"
#include "master/syscall_filter.h"
#include "objects/objects.h"
#include "proxy/worker_main.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

static struct {
    const struct service *service;
    pid_t master;
    enum role role;
} self;

/* A disker that loses its master still makes its writes durable. */
static void end_with_master(void)
{
    prctl(PR_SET_PDEATHSIG, self.role == ROLE_WORKER ? SIGKILL : DISKER_STOP_SIGNAL);
    if (getppid() != self.master)
        _exit(EXIT_FAILURE);
}

static void confine(void)
{
    if (self.service->changes_user && !account_become(&self.service->config->account))
        diag_fatal("cannot become cache_effective_user: %s", strerror(errno));
    end_with_master(); /* a change of user has cleared it */
    syscall_filter_apply(self.role);
    logs_mute_errors(false); /* the store has opened */
}

static void become_child(struct service *service, pid_t master, enum role role, unsigned number)
{
    self.service = service;
    self.master = master;
    self.role = role;
    end_with_master();
    char name[32];
    snprintf(name, sizeof(name), "%s%u", role_name(role), number + 1);
    logs_report_as(&service->logs, 1 + number + (role == ROLE_DISKER ? service->config->workers : 0), name);
    snprintf(name, sizeof(name), "rockpool-%s", role_name(role));
    prctl(PR_SET_NAME, name);

    ports_close(&service->ports);
    logs_close_descriptors(&service->logs);
    if (service->pid_file >= 0)
        close(service->pid_file);
    if (service->packed_config >= 0)
        close(service->packed_config);
}

int child_run_worker(struct service *service, pid_t master, unsigned worker_number, int link)
{
    int listeners[PORTS_MAX];
    for (size_t i = 0; i < service->ports.count; i++) {
        listeners[i] = *ports_socket(&service->ports, i, worker_number);
        *ports_socket(&service->ports, i, worker_number) = -1;
    }
    become_child(service, master, ROLE_WORKER, worker_number);
    return worker_run(&(struct worker_setup){
        .config = service->config,
        .number = worker_number,
        .store = service->store,
        .service = service->state,
        .listeners = listeners,
        .link = link,
        .features = features,
        .serve_admin = step_serve_admin,
        .serve_objects = step_serve_objects,
        .confine = confine,
    });
}

int child_run_disker(struct service *service, pid_t master, unsigned disk)
{
    become_child(service, master, ROLE_DISKER, disk);
    return disker_run(service->store, disk, confine);
}
