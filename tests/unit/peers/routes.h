/* Routes as text, and parents by name. */
#pragma once

#include "proxy/peers/route.h"
#include "request/rig.h"

/* A cache_peer line for NAME.test, port 3128. */
#define PARENT(name, options) "cache_peer " name ".test parent 3128 0 name=" name " " options "\n"
#define NEVER_DIRECT "never_direct allow all\n"

/* Fails the test unless the route can be planned at once. */
const struct route *planned(struct request *request);

/* Such as "FIRSTUP_PARENT/a HIER_DIRECT", in the request's arena. */
struct span hops_of(struct request *request);

const struct peer *parent_named(const char *name);

/* As failed connections do. */
void fail_connections(const struct peer *peer, unsigned count);
void take_down(const char *name);
