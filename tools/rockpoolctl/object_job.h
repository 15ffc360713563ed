/* What "rockpoolctl object" has been asked to do. object.c reads it from the command line. */
#pragma once

#include "object_calls.h"

enum {
    EXIT_ABSENT = 3
};

struct object_job {
    struct span key;
    const char *file; /* NULL for standard input or output */
    const char *range, *meta, *authorities;
    uint64_t chunk_bytes; /* 0 unless it was given */
    uint64_t streams;
    bool prints_json, is_quiet;
    struct owners owners;
    struct arena arena;
};

static inline struct object_target object_job_target(struct object_job *job, const struct node *node)
{
    return (struct object_target){ node, job->key, job->authorities, &job->arena };
}

/* A HEAD or a DELETE. The response is left in *call. */
enum call_result object_job_ask(struct object_job *job, const struct node *node, const char *method,
                                struct object_call *call);

/* Tries the key's owner, and then its former one unless read() has set *is_final. */
typedef enum call_result object_reading(struct object_job *job, const struct node *node, void *context, bool *is_final);
enum call_result object_job_read(struct object_job *job, object_reading *read, void *context);

enum call_result object_put(struct object_job *job);
enum call_result object_get(struct object_job *job);
