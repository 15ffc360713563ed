/* Listening sockets. The master binds one for each worker and port, and the kernel spreads connections over them.
 * Since the master keeps them open, connections wait in line while a dead worker is replaced. */
#pragma once

#include "base/address.h"
#include "base/loop.h"

/* Fills descriptors with count sockets for endpoint. Returns false with errno set, and then none is open. */
bool listener_bind(const struct endpoint *endpoint, int *descriptors, unsigned count);

/* The same for a port number on which this process already listens, at an address that may overlap. */
bool listener_bind_beside(const struct endpoint *endpoint, int *descriptors, unsigned count);

typedef void listener_callback(int descriptor, const struct endpoint *peer, void *context);

struct listener {
    struct event event;
    struct task resume;
    struct alarm pause;
    listener_callback *on_accept;
    void *context;
    int64_t warned_ms;
};

void listener_start(struct listener *listener, int descriptor, listener_callback *on_accept, void *context);

/* Accepts what is already waiting, then closes the socket. */
void listener_stop(struct listener *listener);
