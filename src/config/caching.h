/* What is cached, under which key, and for how long. */
#pragma once

#include "acl/pattern.h"
#include "acl/rules.h"
#include "config/place.h"
#include "http/caching.h"

struct refresh_pattern {
    const struct pattern *pattern; /* NULL matches every URL */
    struct refresh_rule rule;
    struct line_place place;
};

struct key_rule {
    const struct pattern *pattern;
    struct span replacement; /* of cache_key_rewrite; empty for cache_key_drop_query */
    struct span *parameters;
    size_t parameter_count;
};

struct caching_settings {
    struct rules cache;              /* a denied request is neither answered from the cache nor stored */
    struct rules send_hit;           /* fast, with the stored response; a denied hit becomes a miss */
    struct rules store_miss;         /* fast, with the response */
    struct rules range_offset_limit; /* fast; a range miss that starts within value bytes fetches the whole object */
    struct refresh_pattern *refresh_patterns;
    size_t refresh_pattern_count;
    struct refresh_rule default_refresh_rule;
    bool reload_into_ims, refresh_all_ims, offline_mode; /* these and the next are part of every refresh rule */
    int64_t negative_ttl_ms;
    struct key_rule *key_rules;
    size_t key_rule_count;
    uint64_t quick_abort_min, quick_abort_max, quick_abort_percent;
};

/* The URL to store a response under: url itself, or the work of the first cache_key_ line that matches, in arena.
 * The request to the origin keeps the real URL. */
struct span caching_key_url(const struct caching_settings *settings, struct span url, struct arena *arena);

/* Whether a download that is being stored goes on after its last client has left. total may be HTTP_LENGTH_UNKNOWN. */
bool caching_finishes_abandoned(const struct caching_settings *settings, uint64_t received, uint64_t total);
