/* Decides by the ssl_bump rules whether a CONNECT is decrypted, carried untouched or cut. */
#pragma once

#include "proxy/serve/transaction.h"

/* For a CONNECT that the access rules have allowed. On a port that does not bump, it opens the tunnel. */
transaction_step step_accept_connect;

/* For every CONNECT, once its URL is known and before anything can answer it. */
void bump_prepare(struct transaction *transaction);

/* Takes over an intercepted connection that is not plain HTTP, and treats it as a CONNECT to its destination. */
void bump_intercept(struct connection *connection, const struct client_info *client);
