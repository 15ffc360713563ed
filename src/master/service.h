/* All that the master sets up before it has children, and that outlasts each of them: ports, logs and shared memory. */
#pragma once

#include "config/config.h"
#include "master/log_file.h"
#include "store/store.h"

struct service {
    const struct config *config;
    int *listeners; /* by port, then by worker; NULL once closed */
    struct log_file cache_log, access_logs[ACCESS_LOGS_MAX];
    struct store *store;
};

/* Creates the stores that are missing and checks the others. Reports why if it returns false. */
bool service_prepare_stores(const struct config *config);

/* Reports why if it returns false. Close it either way. */
bool service_open(struct service *service, const struct config *config);
void service_start_logs(struct service *service);
void service_check_logs(struct service *service);
void service_stop_listening(struct service *service);
void service_close(struct service *service);

/* The life of a child, just after the fork. Both return its exit status. */
int service_run_worker(struct service *service, unsigned worker);
int service_run_disker(struct service *service, unsigned disk);
