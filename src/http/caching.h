/* The rules of a shared cache (RFC 9111): what may be stored, and for how long it may be reused. */
#pragma once

#include "http/cache_control.h"
#include "http/date.h"

/* What a refresh_pattern line says about the URLs it matches. */
struct refresh_rule {
    int64_t min_seconds, percent, max_seconds;
    bool override_expire, override_lastmod;
    bool ignore_reload, reload_into_ims, refresh_ims;
    bool ignore_no_store, ignore_private, store_stale;
};

/* All that freshness depends on, worked out once when a response arrives. */
struct freshness {
    int64_t received_ms;   /* since 1970 */
    int64_t initial_age;   /* seconds, at that moment */
    int64_t lifetime;      /* seconds that the origin gave, or HTTP_SECONDS_NONE */
    int64_t date;          /* the Date field, or else when it was received */
    int64_t last_modified; /* or HTTP_DATE_NONE */
    bool no_cache;         /* each reuse needs the origin's word */
    bool must_revalidate;  /* never served stale */
    bool has_validator;
};

struct freshness freshness_of(const struct http_head *response, const struct cache_control *control,
                              int64_t requested_ms, int64_t received_ms);

int64_t freshness_age(const struct freshness *freshness, int64_t now_ms);

/* The origin's lifetime, or the rule's guess. */
int64_t freshness_lifetime(const struct freshness *freshness, const struct refresh_rule *rule);

enum reuse {
    REUSE_FRESH,
    REUSE_STALE,        /* ask the origin first */
    REUSE_CLIENT_CHECK, /* fresh, but the client wants the origin asked */
    REUSE_CLIENT_RELOAD /* the client wants it fetched anew */
};

enum reuse caching_judge_reuse(const struct freshness *freshness, const struct http_head *request,
                               const struct cache_control *request_control, const struct refresh_rule *rule,
                               int64_t now_ms);

/* One answer to a GET. */
struct exchange {
    const struct http_head *request, *response;
    const struct cache_control *request_control, *response_control;
    const struct freshness *freshness;
    const struct refresh_rule *rule;
};

/* Returns NULL if the response may be stored and is worth it, or else the reason as one token. */
const char *caching_refusal(const struct exchange *exchange);
