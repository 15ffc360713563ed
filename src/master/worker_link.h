/* The master's end of its socket to one worker; proxy/runtime/master_link.h has the other end, and the messages. */
#pragma once

#include "master/service.h"

struct worker_link {
    int descriptor;                     /* -1 while there is none */
    uint64_t sent_serial, taken_serial; /* of configurations */
};

/* For a worker that is about to be forked. Returns its end, or -1 with errno set. */
int worker_link_open(struct worker_link *link, const struct service *service);
void worker_link_close(struct worker_link *link);

/* Sends the configuration and listeners if the worker lacks them. If there is no room, a later call does. */
void worker_link_update(struct worker_link *link, const struct service *service, unsigned worker);

/* Answers one message, if there is one. */
void worker_link_serve(struct worker_link *link, const struct service *service, unsigned worker);
