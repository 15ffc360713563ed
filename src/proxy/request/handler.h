/* Something that answers requests: by itself, or with the help of the next handler. serve/chain.c puts them in order.
 */
#pragma once

#include "proxy/request/request.h"

/* Whether the request's old owner in a CARP array may be asked for its copy; see peers/carp_handover.h. */
enum old_copy_use {
    OLD_COPY_UNWANTED,
    OLD_COPY_WANTED,
    OLD_COPY_PART_WANTED, /* what is stored here is newer, so only a missing part of it will do */
};

/* How a handler's request to the next differs from the client's. Only the handlers after the cache take changes: one
 * before it changes the request itself, so that the cache sees what it stores the answer to. */
struct fetch_options {
    struct arena *arena; /* for heads and failures; it must last for as long as they are used */
    http_field_set left_out;
    struct span added_fields; /* whole lines */
    enum old_copy_use old_copy;
};

struct handler {
    /* Never fails, and does nothing yet that others could see. The caller closes the source before the request ends. */
    struct source *(*open)(const struct handler *handler, struct request *request, const struct fetch_options *options);
    const struct handler *next;
};

static inline struct source *handler_open(const struct handler *handler, struct request *request,
                                          const struct fetch_options *options)
{
    return handler->open(handler, request, options);
}
