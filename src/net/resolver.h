/* Finds the addresses of a host: from the hosts file, from this worker's cache of answers, or with one DNS query
 * for all who ask at the same time. */
#pragma once

#include "base/loop.h"
#include "config/config.h"
#include "net/dns.h"

struct resolution {
    bool done;
    struct dns_answer answer;
    struct task *owner;
    LIST_ENTRY(resolution) link; /* while not done */
};

void resolver_open(const struct config *config);
void resolver_close(void);

/* Either it is done on return, or owner is woken when it is. The caller keeps the time limit. */
void resolver_start(struct resolution *resolution, const struct url *url, struct task *owner);

/* Stops waiting, and leaves it done with problem. Does nothing to one that is done. */
void resolver_cancel(struct resolution *resolution, const char *problem);
