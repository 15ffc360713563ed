/* Where a request may go when the cache cannot answer it, in the order of trying. It is planned once for a transaction,
 * so that all its fetches take the same way. forward/dial.h makes the connections. */
#pragma once

#include "proxy/body/failure.h"
#include "proxy/peers/peers.h"
#include "proxy/serve/transaction.h"

enum {
    ROUTE_HOPS_MAX = 10
};

struct hop {
    const struct peer *peer;      /* NULL for the origin */
    const char *code;             /* Squid's hierarchy code */
    const struct peer *old_owner; /* to name to this parent; see ring.h */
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
void route_note_request(struct transaction *transaction);

/* Returns NULL while the transaction must wait, or with a failure if miss_access denies it. There may be no hop. */
const struct route *route_plan(struct transaction *transaction, struct failure *failure);
