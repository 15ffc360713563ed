/* What a worker derives from one configuration in order to reach servers: hash arrays, turns and TLS contexts. */
#pragma once

#include "proxy/peers/carp.h"
#include "proxy/runtime/feature.h"
#include "tls/context.h"

extern const struct feature peers_feature;

struct peer_state {
    struct tls_context *tls;
    int64_t credit; /* towards its next turn in the round robin */
};

struct peers {
    const struct config *config;
    uint64_t pool_seed; /* so that no connection is reused under another configuration */
    struct carp_array new_ring, old_ring, by_source, by_user;
    struct peer_state *states; /* one for each cache_peer */
    struct tls_context *origin_tls;
    unsigned references;
};

/* Those of the present configuration. They outlast a reload until they are released. */
struct peers *peers_acquire(void);
void peers_release(struct peers *peers);

/* For one of the configured parents, or with NULL by tls_outgoing_options. Returns NULL with a *problem. */
struct tls_context *peers_tls_context(struct peers *peers, const struct peer *peer, const char **problem);
