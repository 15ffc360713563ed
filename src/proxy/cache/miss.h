/* Asks the origin, and decides what its answer means for the stored response and for the client. */
#pragma once

#include "proxy/serve/transaction.h"

/* After a lookup, which has opened the writer for its key. An entry that it found is revalidated. */
enum step_result miss_start(struct transaction *transaction);

/* For a request that the cache cannot answer. why is the fwd parameter of Cache-Status. */
enum step_result miss_pass(struct transaction *transaction, const char *why);
