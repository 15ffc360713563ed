/* The hash of the Cache Array Routing Protocol (draft-vinod-carp-v1-03), with Squid's departures from it, so that both
 * choose the same parent. Each member gets a score for a key, and the highest owns it. */
#pragma once

#include "config/forwarding.h"

struct carp_member {
    const struct peer *peer;
    uint32_t hash;
    double multiplier;
};

struct carp_array {
    struct carp_member *members; /* lightest first, else in the order of the file */
    size_t count;
    bool rehashes_key; /* for URLs, Squid runs the key through the hash once more for each member */
};

/* Of the parents with this selection; for PEER_CARP, only those in ring. */
struct carp_array carp_open(const struct forwarding_settings *settings, enum peer_selection selection,
                            enum peer_ring ring);
void carp_close(struct carp_array *array);

/* Writes one score for each member. */
void carp_score(const struct carp_array *array, struct span key, double *scores);
