/* Requests for one object, sent by libcurl to one node as parallel streams of an HTTP/2 connection. */
#pragma once

#include "http/message.h"
#include "object_cluster.h"
#include "progress.h"

enum {
    CALLS_MAX = 64,
    CALL_FILE_IN_ORDER = -1, /* for an offset: the file is read or written where it stands, as a pipe must be */
};

struct object_call {
    const char *method;
    struct http_head request; /* only its fields, with names in lower case */
    int file;                 /* has a PUT's body, or takes that of a successful GET */
    int64_t offset;
    uint64_t length; /* of a PUT's body, or HTTP_LENGTH_UNKNOWN */

    struct http_head response;
    uint64_t moved_bytes;
};

struct object_target {
    const struct node *node;
    struct span key;
    const char *authorities; /* a PEM file, or NULL for the system's */
    struct arena *arena;     /* for the fields of requests and responses */
    struct progress_bar *progress;
};

enum call_result {
    CALLS_SUCCEEDED,
    CALLS_FOUND_NOTHING, /* a 404, which is not reported */
    CALLS_FAILED,        /* and the reason has been reported */
};

void object_call_add_field(struct object_call *call, struct arena *arena, const char *name, const char *format, ...)
    PRINTF_LIKE(4);

/* Ends at the first that fails. SIGPIPE must be ignored. */
enum call_result object_calls_run(const struct object_target *target, struct object_call *calls, size_t count);

/* Both are of the response. The value is empty, and the number 0, if there is no such field. */
struct span object_call_field(const struct object_call *call, const char *name);
uint64_t object_call_number(const struct object_call *call, const char *name);
