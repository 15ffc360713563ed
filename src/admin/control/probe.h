/* Runs a request without a client through the same rules and handlers as a client's,
 * so that what rockpoolctl is told is what clients get. */
#pragma once

#include "proxy/cache/cache.h"
#include "proxy/serve/step.h"

enum probe_kind {
    PROBE_ACCESS, /* only asks http_access; the others pass it by */
    PROBE_LOOKUP, /* asks the cache, and never the origin */
    PROBE_FETCH,  /* a GET, whose body is dropped */
};

/* Spans and strings lie in the arena that the probe was given. */
struct findings {
    enum verdict verdict;
    const char *rule_file; /* of the last line that decided anything; NULL if none matched */
    unsigned rule_line;
    struct span rule_path; /* the spelling that it decided for, unless that is as sent */
    bool path_is_ambiguous, is_refused_by_rewriter;

    enum log_code code;
    unsigned status;
    bool complete;
    struct span detail, error, location;

    struct cache_findings cache;
};

/* A zeroed probe is not running. */
struct probe {
    enum probe_kind kind;
    struct request *request;
    struct source *source;
    enum step_result (*step)(struct probe *probe);
    struct task *owner;
    struct arena *arena;
    struct alarm limit;
    uint64_t body_bytes;
    struct findings findings;
};

struct probe_request {
    enum probe_kind kind;
    struct url url; /* without a scheme for CONNECT */
    struct ip_address client;
};

/* owner is woken when the probe has ended, which it does within a minute. The probe and the URL must last till then. */
void probe_start(struct probe *probe, const struct probe_request *asked, struct arena *arena, struct task *owner);

static inline bool probe_is_running(const struct probe *probe)
{
    return probe->request;
}
