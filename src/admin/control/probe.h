/* Runs a request through the same steps as a client's, so that what rockpoolctl is told is what clients get. */
#pragma once

#include "proxy/serve/transaction.h"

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

    struct span name;          /* of the entry; empty if the request did not get as far as the cache */
    struct vary_marker marker; /* without names unless the URL's responses vary */
    bool has_entry, has_gaps, in_memory, has_size_note;
    struct size_note size_note;
    struct store_key key;
    uint64_t size;
    int64_t age_seconds, lifetime_seconds;
    const char *always_checked_for; /* the field or option that makes it so, or NULL */
};

/* A zeroed probe is not running. */
struct probe {
    struct stream stream;
    struct transaction *transaction;
    struct task *owner;
    struct arena *arena;
    struct alarm limit;
    bool has_enough;
    struct findings findings;
};

struct probe_request {
    enum probe_kind kind;
    struct url url; /* without a scheme for CONNECT */
    struct ip_address client;
};

/* owner is woken when the probe has ended, which it does within a minute. The probe and the URL must last till then. */
void probe_start(struct probe *probe, const struct probe_request *request, struct arena *arena, struct task *owner);

static inline bool probe_is_running(const struct probe *probe)
{
    return probe->transaction;
}
