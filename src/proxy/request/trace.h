/* Tells rockpoolctl trace what happens to a request. No line may show credentials: so no value of a field, no user's
 * name, and a URL only as trace_url() gives it. */
#pragma once

#include "proxy/request/request.h"

/* The arguments after topic are those of printf, and are not evaluated unless somebody watches the request. */
#define TRACE(request, topic, ...) \
    (__builtin_expect((request)->watchers.slots, 0) ? trace_write(request, topic, __VA_ARGS__) : (void)0)

void trace_write(struct request *request, const char *topic, const char *format, ...) PRINTF_LIKE(3);
void trace_find_watchers(struct request *request);

/* Call when the URL or the client has become known, or has changed. */
static inline void trace_offer(struct request *request)
{
    if (atomic_load_explicit(watched_slots, memory_order_relaxed))
        trace_find_watchers(request);
}

/* The request's URL without its query or path parameters, where tokens and signatures go. It is in the arena. */
const char *trace_url(struct request *request);
