/* The listening sockets of one configuration: one for each port and worker. */
#pragma once

#include "config/config.h"

struct ports {
    struct endpoint endpoints[PORTS_MAX];
    size_t count;
    unsigned workers;
    int *sockets; /* by port, then by worker */
};

/* A port that running has too shares its sockets, and so the connections that wait in them.
 * Reports why if it returns false, and then none is open. */
bool ports_open(struct ports *ports, const struct config *config, const struct ports *running);

/* Logs those that running lacks. */
void ports_announce(const struct ports *ports, const struct ports *running);

static inline int *ports_socket(const struct ports *ports, size_t port, unsigned worker)
{
    return &ports->sockets[port * ports->workers + worker];
}

/* Skips sockets that have been set to -1. Does nothing to ports that are closed or zeroed. */
void ports_close(struct ports *ports);
