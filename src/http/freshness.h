/* How old a response is, how long it stays fresh, and when it may be reused (RFC 9111 4.2). */
#pragma once

#include "http/cache_control.h"
#include "http/date.h"

/* A longer guess would keep an error long after it is mended. */
#define FRESHNESS_ERROR_GUESS_SECONDS_MAX 60

/* What the configuration says about a URL: its refresh_pattern line, and the settings that hold for all. */
struct refresh_rule {
    int64_t min_seconds, percent, max_seconds;
    bool override_expire, override_lastmod;
    bool ignore_reload, reload_into_ims, refresh_ims;
    bool ignore_no_store, ignore_private, store_stale;
    bool always_revalidate;       /* no client is served before the origin has agreed to its own request */
    int64_t max_stale_seconds;    /* the most staleness served when the origin fails */
    int64_t negative_ttl_seconds; /* the lifetime of an error that states none */
    bool offline;                 /* whatever is stored is served */
};

/* All that freshness depends on, worked out once when a response arrives. */
struct freshness {
    int64_t received_ms;                            /* since 1970 */
    int64_t initial_age;                            /* seconds, at that moment */
    int64_t lifetime;                               /* seconds that the origin gave, or HTTP_SECONDS_NONE */
    int64_t date;                                   /* the Date field, or else when it was received */
    int64_t last_modified;                          /* or HTTP_DATE_NONE */
    int64_t stale_while_revalidate, stale_if_error; /* seconds, or HTTP_SECONDS_NONE */
    bool no_cache;                                  /* each reuse needs the origin's word */
    bool must_revalidate;                           /* never served stale */
    bool has_validator;
    bool has_strong_validator; /* parts of it may be fetched separately and put together */
    bool immutable;
    bool is_error; /* the status is 400 or more */
    bool is_temporary_redirect;
    bool never_guessed; /* neither its status nor "public" allows a guessed lifetime */
};

static inline bool freshness_is_temporary_redirect(unsigned status)
{
    return status == 302 || status == 303 || status == 307;
}

struct freshness freshness_of(const struct http_head *response, const struct cache_control *control,
                              int64_t requested_ms, int64_t received_ms);

/* The same for a head from validation_update(), whose body arrived when it had the freshness old. */
struct freshness freshness_after_update(const struct freshness *old, const struct http_head *updated,
                                        const struct cache_control *control, int64_t requested_ms, int64_t received_ms);

int64_t freshness_age(const struct freshness *freshness, int64_t now_ms);

/* The origin's lifetime, or the rule's guess. */
int64_t freshness_lifetime(const struct freshness *freshness, const struct refresh_rule *rule);

enum reuse {
    REUSE_FRESH,
    REUSE_STALE,        /* ask the origin first, unless caching_may_serve_stale() says otherwise */
    REUSE_CLIENT_CHECK, /* fresh, but the client wants the origin asked */
    REUSE_CLIENT_RELOAD /* the client wants it fetched anew */
};

enum reuse caching_judge_reuse(const struct freshness *freshness, const struct http_head *request,
                               const struct cache_control *request_control, const struct refresh_rule *rule,
                               int64_t now_ms);

enum stale_occasion {
    STALE_WHILE_REVALIDATING, /* the origin is asked in the background */
    STALE_ON_ERROR,           /* the origin answered with a status for which caching_is_origin_failure() holds */
    STALE_WHEN_DISCONNECTED,  /* the origin gave no answer */
};

/* Whether a response that was not judged REUSE_FRESH may be served all the same (RFC 9111 4.2.4, RFC 5861). */
bool caching_may_serve_stale(const struct freshness *freshness, const struct cache_control *request_control,
                             const struct refresh_rule *rule, enum stale_occasion occasion, int64_t now_ms);

static inline bool caching_is_origin_failure(unsigned status)
{
    return status == 500 || (status >= 502 && status <= 504);
}
