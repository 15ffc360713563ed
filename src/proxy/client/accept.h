/* Takes a new connection through whatever its port puts before HTTP, and hands it to a codec. */
#pragma once

#include "net/connection.h"
#include "proxy/request/client_info.h"

void accept_client(int descriptor, const struct endpoint *peer, const struct endpoint *listening);

/* The decrypt of upper_layers. */
void accept_bumped(struct connection *connection, const struct client_info *client, const struct bumped *bumped);
