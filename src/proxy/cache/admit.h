/* Makes the origin's answer the response at hand, and starts to store it if the rules and the store allow.
 * Either way the requests that wait for it learn where they stand, and an entry that it outdates is released. */
#pragma once

#include "proxy/transaction.h"

/* For a response with its own body. Sets up cache.download, but for the fetch, and goes on with next. */
enum step_result admit_answer(struct transaction *transaction, transaction_step *next);

/* For a 304 or the answer to a HEAD, which confirms the entry. Ends the fetch, and goes on with next. */
enum step_result admit_update(struct transaction *transaction, transaction_step *next);

/* Makes cache.download store these bytes as part of the entry that the reader is on. */
void admit_into_entry(struct transaction *transaction, struct byte_range bytes);

/* NULL is ignored. */
void admission_close(struct admission *admission);
