/* Asks url_rewrite_program and store_id_program about a request. Without the program, each allows it as it is. */
#pragma once

#include "proxy/policy/checks.h"

/* The request may have another URL afterwards. A refusal may be a redirect. */
enum policy_result rewrite_url(struct request *request, struct failure *refusal);

/* Sets *name if the helper gives one, under which the cache is to know the request. */
enum policy_result rewrite_store_id(struct request *request, struct span *name, struct failure *refusal);
