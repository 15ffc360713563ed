/* The head of the request that goes to the next hop. */
#pragma once

#include "proxy/origin/dial.h"

/* How the cache's request differs from the client's. Zeroed, it does not. */
struct request_changes {
    http_field_set left_out;
    struct span added_fields; /* whole lines */
};

/* For the connection that dial has given. The result lies in the transaction's arena. */
struct span request_head_write(struct transaction *transaction, const struct request_changes *changes,
                               const struct dial *dial);

/* The client's fields as the origin gets them: after the header rules, and with this proxy's own. */
struct http_head request_head_as_sent(struct transaction *transaction);

/* Asks a parent for a tunnel to the URL's host. It shows nothing of a request that is to go inside. */
struct span request_head_write_connect(struct transaction *transaction, const struct dial *dial);
