/* This worker's helper programs: a pool of children for each. */
#pragma once

#include "config/config.h"
#include "net/helper_pool.h"
#include "proxy/helpers/answer_cache.h"

enum helper_role {
    ROLE_BASIC = AUTH_BASIC,
    ROLE_DIGEST = AUTH_DIGEST,
    ROLE_URL_REWRITE,
    ROLE_STORE_ID,
    ROLE_EXTERNAL_ACL,
};

/* It lasts until the next reload, so no request holds on to one. */
struct helper {
    enum helper_role role;
    const char *name; /* of an external_acl_type; else empty */
    const struct helper_program *program;
    int64_t timeout_ms;
    int64_t ttl_ms, negative_ttl_ms;
    struct helper_pool *pool;
    struct answer_cache answers;
    LIST_HEAD(, shared_query) shared_queries; /* see helper_query.c */
    LIST_ENTRY(helper) link;
};

/* Forgets all answers and starts every helper anew, since that is how helpers come to read their own files again.
 * The old ones answer what they have been asked, and end. With NULL none is started. */
void helpers_configure(const struct config *config);

/* NULL if a reload has removed it. */
struct helper *helpers_find(enum helper_role role, const char *name);
