/* Gives a transaction its response: that of a source, or a short one of the proxy's own. Each is for a step to return.
 * The proxy's own are sent at once; if a response has begun already, it is left unfinished instead. */
#pragma once

#include "proxy/serve/transaction.h"

/* The transaction takes the source over. */
enum step_result respond_from(struct transaction *transaction, struct source *source);

/* With an error page or a redirect, as deny_info and error_directory say. */
enum step_result respond_with_failure(struct transaction *transaction, const struct failure *failure);

static inline enum step_result respond_with_error(struct transaction *transaction, enum failure_kind kind,
                                                  unsigned status, const char *cause)
{
    return respond_with_failure(transaction, &(struct failure){ kind, status, cause });
}

/* fields are whole lines. */
enum step_result respond_with_text(struct transaction *transaction, unsigned status, struct span fields,
                                   struct span content_type, struct span body);
enum step_result respond_with(struct transaction *transaction, struct response response, struct span body);
