/* The head of the request that goes to the next hop. */
#pragma once

#include "proxy/transaction.h"

/* How the cache's request differs from the client's. Zeroed, it does not. */
struct request_changes {
    http_field_set left_out;
    struct span added_fields; /* whole lines */
};

/* The result lies in the transaction's arena. */
struct span request_head_write(struct transaction *transaction, const struct request_changes *changes);
