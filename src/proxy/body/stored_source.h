/* The body of the entry that a reader is on. Where bytes are not to be had it fails with FAILURE_CUT, but it may be
 * asked again. */
#pragma once

#include "proxy/body/source.h"
#include "store/reader.h"

/* It must not be moved, and needs no closing. */
struct stored_source {
    struct source source;
    struct response *response;
    struct store_reader *reader;
    struct span inline_body;        /* the whole, if that lies in the entry's head */
    struct byte_range whole;        /* its end may be HTTP_LENGTH_UNKNOWN */
    const struct byte_range *parts; /* those that are still wanted */
    size_t part_count;
    uint64_t position; /* in the first of them */
    struct span peeked;
};

/* Borrows all that it is given. The response's length and parts say what is wanted. */
struct source *stored_source_open(struct stored_source *stored, struct response *response, struct store_reader *reader,
                                  struct span inline_body);

/* What is left of the present part. */
static inline struct byte_range stored_source_wanted(const struct stored_source *stored)
{
    return (struct byte_range){ stored->position, stored->parts[0].end };
}

/* Pins all that is still wanted. */
void stored_source_hold(struct stored_source *stored);
