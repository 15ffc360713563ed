/* Carries bytes both ways between a client and a server, after CONNECT or an upgrade. Each direction ends by itself. */
#pragma once

#include "proxy/transaction.h"

transaction_step step_open_tunnel;

/* Sends reply to the client, and takes over the connection to the server. */
enum step_result tunnel_start(struct transaction *transaction, const struct reply *reply, struct connection *server);

/* For a client whose connection has been taken over: connects to the target, and sends on what is in its input.
 * The connection is the tunnel's from now on, and is reset if the target cannot be reached. */
enum step_result tunnel_splice(struct transaction *transaction, struct connection *client);

/* Does nothing to a transaction without a tunnel. */
void tunnel_close(struct transaction *transaction);
