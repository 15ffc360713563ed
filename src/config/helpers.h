/* The programs that check logins, answer external ACLs, and rewrite URLs and cache keys, by Squid's protocols. */
#pragma once

#include "acl/rules.h"
#include "config/format.h"

struct helper_program {
    const char **arguments; /* as for execv(), path first; NULL if there is no such helper */
    uint64_t children_max, children_startup, children_idle; /* for each worker */
    uint64_t concurrency;                                   /* 0: one request at a time, and no channel ids */
    uint64_t queue_size;                                    /* 0 if it was not given */
};

enum auth_kind {
    AUTH_BASIC,
    AUTH_DIGEST,
};

struct auth_scheme {
    enum auth_kind kind;
    struct helper_program program;
    const char *realm; /* has no controls, but quotes and backslashes need escaping */
    struct format
        key_extras;      /* if it has tokens: follows the helper's request after a space, and is in the cache key */
    bool case_sensitive; /* Basic; if not, put the user name in lower case */
    int64_t credentials_ttl_ms;
    int64_t nonce_max_duration_ms; /* Digest, like the next two */
    uint64_t nonce_max_count;
    bool check_nonce_count;
};

/* On VERDICT_NEEDS_EXTERNAL, facts->trail.acl->external is one of these. */
struct external_acl_type {
    const char *name;
    struct helper_program program;
    struct format
        format; /* gives the whole request line, and so the cache key; write it while the trail is as it was */
    uint64_t ttl_seconds, negative_ttl_seconds;
    uint64_t cache_entries;
};

enum rewrite_timeout_action {
    ON_TIMEOUT_BYPASS,
    ON_TIMEOUT_FAIL,
    ON_TIMEOUT_RETRY,
    ON_TIMEOUT_RESPOND, /* as if the helper had said timeout_response */
};

struct rewriter {
    struct helper_program program;
    struct rules access;
    struct format extras; /* follows the URL after a space */
    bool bypass;          /* a full queue skips the helper, rather than failing the request */
    int64_t timeout_ms;   /* 0 if it was not given */
    enum rewrite_timeout_action on_timeout;
    const char *timeout_response;
};

struct helper_settings {
    struct auth_scheme auth_schemes[2]; /* those with a program, in the order in which to offer them */
    size_t auth_scheme_count;
    struct external_acl_type **external_acl_types;
    size_t external_acl_type_count;
    struct rewriter url_rewrite, store_id;
    bool url_rewrite_host_header; /* Host follows a rewritten URL */
};
