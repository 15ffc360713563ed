/* Where a request may go when the cache cannot answer it, in the order of trying. It is planned once for a request,
 * so that all its fetches take the same way. origin/dial.h makes the connections. */
#pragma once

#include "proxy/body/failure.h"
#include "proxy/peers/peers.h"
#include "proxy/request/request.h"

enum {
    ROUTE_HOPS_MAX = 10
};

struct hop {
    const struct peer *peer;      /* NULL for the origin */
    const char *code;             /* Squid's hierarchy code */
    const struct peer *old_owner; /* to name to this parent; see carp_handover.h */
    bool is_old_owner;            /* only its cache is asked */
};

enum route_stage {
    ROUTE_ASKS_RING_ACCESS,
    ROUTE_ASKS_ALWAYS_DIRECT,
    ROUTE_ASKS_NEVER_DIRECT,
    ROUTE_DECIDED,
    ROUTE_PLANNED,
};

struct route {
    struct peers *peers;
    struct hop hops[ROUTE_HOPS_MAX];
    size_t hop_count;

    enum route_stage stage;
    const struct peer *old_owner; /* as the request named it */
    bool always_direct, never_direct;
    struct failure failure;
};

/* Call for each allowed request while it still has its hop-by-hop fields. */
void route_note_request(struct request *request);

/* For a request that has turned to another host. */
static inline void route_forget(struct request *request)
{
    request->route = NULL;
}

/* Returns NULL while the request must wait, or with a failure if miss_access denies it. There may be no hop. */
const struct route *route_plan(struct request *request, struct failure *failure);
