/* Carries bytes both ways between a client and a server, after CONNECT or an upgrade. Each direction ends by itself. */
#pragma once

#include "proxy/serve/transaction.h"

transaction_step step_open_tunnel;

/* Sends response to the client, and takes over the connection to the server. */
enum step_result tunnel_start(struct transaction *transaction, const struct response *response,
                              struct connection *server);

/* Does nothing to a transaction without a tunnel. */
void tunnel_close(struct transaction *transaction);
