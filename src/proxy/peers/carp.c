#include "proxy/peers/carp.h"

#include "base/heap.h"

#include <math.h>

static uint32_t rotate_left(uint32_t value, unsigned bits)
{
    return value << bits | value >> (32 - bits);
}

static uint32_t absorb(uint32_t hash, struct span text)
{
    for (size_t i = 0; i < text.length; i++)
        hash += rotate_left(hash, 19) + (uint32_t)(signed char)text.data[i];
    return hash;
}

static uint32_t scatter(uint32_t hash)
{
    return rotate_left(hash + hash * UINT32_C(0x62531965), 21);
}

static int compare_members(const void *left, const void *right)
{
    const struct peer *a = ((const struct carp_member *)left)->peer, *b = ((const struct carp_member *)right)->peer;
    return a->weight != b->weight ? COMPARE(a->weight, b->weight) : COMPARE(a, b);
}

/* Section 3.3 of the draft: the factors with which each member wins its share of the keys. */
static void set_multipliers(struct carp_array *array, double total_weight)
{
    double product = 1, lighter_share = 0, lighter_multiplier = 0;
    for (size_t i = 0; i < array->count; i++) {
        struct carp_member *member = &array->members[i];
        double remaining = (double)(array->count - i), share = (double)member->peer->weight / total_weight;
        member->multiplier =
            pow(remaining * (share - lighter_share) / product + pow(lighter_multiplier, remaining), 1 / remaining);
        product *= member->multiplier;
        lighter_multiplier = member->multiplier;
        lighter_share = share;
    }
}

struct carp_array carp_open(const struct forwarding_settings *settings, enum peer_selection selection,
                            enum peer_ring ring)
{
    struct carp_array array = { .rehashes_key = selection == PEER_CARP };
    double total_weight = 0;
    for (size_t i = 0; i < settings->peer_count; i++) {
        const struct peer *peer = &settings->peers[i];
        if (peer->is_sibling || peer->selection != selection || (selection == PEER_CARP && !(peer->rings & ring)))
            continue;
        *ARRAY_APPEND(array.members, array.count) =
            (struct carp_member){ .peer = peer, .hash = scatter(absorb(0, span_of(peer->name))) };
        total_weight += (double)peer->weight;
    }
    if (array.count)
        qsort(array.members, array.count, sizeof(*array.members), compare_members);
    set_multipliers(&array, total_weight);
    return array;
}

void carp_close(struct carp_array *array)
{
    free(array->members);
}

void carp_score(const struct carp_array *array, struct span key, double *scores)
{
    uint32_t key_hash = 0;
    for (size_t i = 0; i < array->count; i++) {
        if (i == 0 || array->rehashes_key)
            key_hash = absorb(key_hash, key);
        scores[i] = scatter(key_hash ^ array->members[i].hash) * array->members[i].multiplier;
    }
}
