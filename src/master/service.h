/* All that outlasts each child: the configuration, ports, logs and shared memory. A reload replaces them in place. */
#pragma once

#include "master/logs.h"
#include "master/options.h"
#include "master/ports.h"
#include "store/store.h"

struct service {
    const struct options *options;
    const struct config *config;
    const struct config *first_config;    /* the settings that need a restart point into it */
    const struct config *previous_config; /* or NULL */
    int packed_config;                    /* -1 until the first reload */
    uint64_t serial;                      /* of config */
    int pid_file;
    bool changes_user; /* the children leave root for config->account */
    struct ports ports;
    struct logs logs;
    struct store *store;
    struct service_state *state;
};

/* Reads the configuration that the options name, with every check that -k parse makes.
 * Returns it, and in *packed a descriptor for the caller to close; or reports to sink and returns NULL. */
struct config *service_read_config(const struct options *options, diag_sink *sink, int *packed);

/* Reports why if it returns false. Close it either way. */
bool service_open(struct service *service, const struct options *options, const struct config *config);
void service_close(struct service *service);

/* Takes up the configuration as it is now on disk, whole or not at all. The caller passes it on to the workers. */
bool service_reload(struct service *service);
