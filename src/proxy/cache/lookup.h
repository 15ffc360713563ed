/* Looks a request up, and chooses between a stored response, another request's fetch, and the origin. */
#pragma once

#include "proxy/serve/transaction.h"

transaction_step step_consult_cache;

/* For an entry that has turned out to be of no use before any of it was sent. */
transaction_step step_give_up_entry;

/* Sets the key to that of the variant which the request selects under cache.marker. */
void lookup_select_variant(struct transaction *transaction);

/* As vary_select(), but by what the origin is sent: the proxy may add fields that tell one client from another. */
struct span lookup_selection(struct transaction *transaction, struct span names);
