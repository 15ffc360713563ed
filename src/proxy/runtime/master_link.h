/* A worker's end of its socket to the master, which brings it new configurations and starts helpers for it. */
#pragma once

#include "config/config.h"
#include "ipc/message.h"
#include "net/helper_pool.h"

enum link_message {
    LINK_CONFIG,         /* to a worker; number: its serial; descriptors: the packed config, then one for each port */
    LINK_CONFIG_TAKEN,   /* number: its serial */
    LINK_CONFIG_MISSED,  /* for want of descriptors or memory */
    LINK_START_HELPER,   /* number: a ticket; subject: helper_program_id() */
    LINK_HELPER_STARTED, /* to a worker; number: the ticket; subject: the process; descriptors: its socket, or none */
    LINK_DISMISS_HELPER, /* subject: the process */
};

/* reconfigure takes over the config and the listeners, one for each port. */
void master_link_open(int descriptor, void (*reconfigure)(struct config *config, const int *listeners));
void master_link_close(void);

/* The same for programs with the same command line. */
uint64_t helper_program_id(const struct helper_program *program);

/* The spawn and dismiss of helper_pool_settings. The context is the struct helper_program, and is only read during the
 * call. The master runs it, as cache_effective_user, only if this configuration or the one before it has it. */
void master_link_spawn_helper(struct helper_pool *pool, void *program);
void master_link_dismiss_helper(pid_t child);
