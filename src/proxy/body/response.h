/* The head of a response on its way to a client. */
#pragma once

#include "http/range.h"

#define RESPONSE_NO_AGE INT64_C(-1)

struct response {
    unsigned status, minor_version;
    struct span reason;
    struct span content_type; /* of the whole body, for the log */
    struct span fields;       /* lines, without Content-Length and hop-by-hop fields */
    uint64_t length;          /* of the body that a GET would get, or HTTP_LENGTH_UNKNOWN */
    int64_t age;              /* for an Age field of this proxy's own */

    /* If not NULL, the client is to get only these parts, which range_filter.h cuts. The body starts at the first. */
    const struct range_set *parts;

    /* The rest is set only in a response that has just been fetched. */
    struct http_head head; /* the same fields, with Content-Length */
    int64_t requested_ms, received_ms;
    const char *no_storing_reason; /* a token, if the way that it came forbids storing it */
    bool is_early;                 /* it came before all of the request's body had been sent */
    struct connection **upgraded;  /* of a 101; whoever takes the connection leaves NULL there */
};

/* A 1xx other than 101, which another head follows. */
static inline bool response_is_interim(const struct response *response)
{
    return response->status < 200 && response->status != 101;
}

/* The response that passes head on, less the fields in left_out. Its lines lie in the arena. */
struct response response_from_head(const struct http_head *head, uint64_t length, http_field_set left_out,
                                   struct arena *arena);

/* One of the proxy's own, which nobody may store. fields are whole lines, and content_type may be empty. */
struct response response_generate(unsigned status, struct span fields, struct span content_type, uint64_t length,
                                  struct arena *arena);

/* The 416 for a body of this size. */
struct response response_unsatisfiable(uint64_t size, struct span content_type, uint64_t length, struct arena *arena);

/* Makes it a response with other bytes of the same body: a 206, a 304, or the 200 that a 206 was part of. */
void response_restate(struct response *response, unsigned status, uint64_t length, http_field_set left_out,
                      struct span added_fields, struct arena *arena);
