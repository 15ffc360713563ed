/* Asks url_rewrite_program and store_id_program about a request, and does what they say. */
#pragma once

#include "proxy/serve/transaction.h"

/* For a step to return, if the configuration has that program. The first goes on with a URL that may be new, unless it
 * answers with a redirect or an error. The second goes on with the cache's name for the request, if it got one. */
enum step_result rewrite_url(struct transaction *transaction, transaction_step *next);
enum step_result rewrite_store_id(struct transaction *transaction, transaction_step *next);

/* Whether the request got 403 for the sake of url_rewrite_program, and so by no rule. */
bool rewrite_has_refused(const struct transaction *transaction);
