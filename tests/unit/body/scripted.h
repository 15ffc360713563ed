/* A source for filters to lie over. By its seed it gives pieces of any size and waits now and then. */
#pragma once

#include "proxy/body/source.h"
#include "unit.h"

struct scripted {
    struct source source;
    struct response response;
    struct span body, trailers;
    uint64_t random;
    size_t piece_bytes_max; /* 0 for all at once, without waits */
    unsigned interim_heads;
    uint64_t fails_at; /* 0 for nowhere */

    /* The rest is for scripted.c. */
    struct response interim;
    const struct range_set *set;
    uint64_t position;
    size_t offered_bytes;
};

/* A 200 with these fields. Set the other members afterwards. */
struct source *scripted_open(struct scripted *scripted, const char *fields, struct span body, struct arena *arena);

/* Asks again after each wait and each interim head. */
struct response *await_response(struct source *source);

/* Reads until the last piece or a failure, and takes any amount of each piece, even none. */
enum source_result read_at_random(struct source *source, uint64_t *random, struct text *out);
