/* Makes the origin's answer the response at hand, and starts to store it if the rules and the store allow.
 * Either way the requests that wait for it learn where they stand, and an entry that it outdates is released. */
#pragma once

#include "proxy/serve/transaction.h"

/* For a response with its own body. Sets up cache.download, but for the fetch, and goes on with next. */
enum step_result admit_answer(struct transaction *transaction, transaction_step *next);

/* For a 304 or the answer to a HEAD, which confirms the entry. Ends the fetch, and goes on with next. */
enum step_result admit_update(struct transaction *transaction, transaction_step *next);

/* False for an answer that says more about one client or one moment than about what is stored. */
static inline bool status_applies_to_all_clients(unsigned status)
{
    static const unsigned about_the_client[] = { 400, 401, 403, 407, 408, 412, 416, 429, 431 };
    for (size_t i = 0; i < COUNT_OF(about_the_client); i++)
        if (status == about_the_client[i])
            return false;
    return status < 500;
}

/* Whether the fetch's answer, which is of the same version as the response at hand, may be stored with it. */
bool admit_allows_part(struct transaction *transaction);

/* Makes cache.download store these bytes as part of the entry that the reader is on. */
void admit_into_entry(struct transaction *transaction, struct byte_range bytes);

/* NULL is ignored. */
void admission_close(struct admission *admission);
