/* Gets a transaction a connection to its next hop: a kept one, or a new one. */
#pragma once

#include "net/connector.h"
#include "proxy/failure.h"
#include "proxy/transaction.h"

/* A zeroed dial is ready for use. */
struct dial {
    struct connector *connector; /* while it connects */
    bool reused;
};

/* Call until it returns a connection, or NULL with a failure. Until then it uses the transaction's alarm.
 * The connection's owner is the transaction. */
struct connection *dial_advance(struct dial *dial, struct transaction *transaction, bool may_reuse,
                                struct failure *failure);

void dial_close(struct dial *dial);
