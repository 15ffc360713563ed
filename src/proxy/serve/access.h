/* Decides whether a request is served. */
#pragma once

#include "proxy/serve/transaction.h"

/* For a request to be proxied, whose URL is known: http_access, rewriting, and then the cache or a tunnel. */
transaction_step step_check_access;

/* For a step to return. Follows X-Forwarded-For, checks http_access, and either answers the denial or goes on with
 * when_allowed. */
enum step_result access_check(struct transaction *transaction, transaction_step *when_allowed);

/* The same for another list, and for the client as the facts have it. */
enum step_result access_check_rules(struct transaction *transaction, const struct rules *rules,
                                    transaction_step *when_allowed);
