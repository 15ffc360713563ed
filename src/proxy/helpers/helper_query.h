/* Asks a helper about a login or an external ACL: from its cache, or with one request for all who ask the same. */
#pragma once

#include "proxy/helpers/helpers.h"
#include "proxy/request/request.h"

/* Zeroed, it has not been asked. */
struct helper_query {
    bool asked, done;
    bool was_cached;
    struct helper_answer answer; /* in the request's arena */
    struct request *request;
    struct shared_query *shared; /* while it waits */
    LIST_ENTRY(helper_query) link;
};

/* Either it is done on return, or the request is woken when it is. Without a helper or a whole line, the answer
 * is HELPER_BROKEN. */
void helper_query_ask(struct helper_query *query, struct request *request, struct helper *helper,
                      const struct text *line, bool may_use_cache);

/* Leaves it zeroed. */
void helper_query_drop(struct helper_query *query);

/* The requests under way still get their replies, but nobody joins them and the helper's cache does not learn them. */
void helper_queries_detach(struct helper *helper);
