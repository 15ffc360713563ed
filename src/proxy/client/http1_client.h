/* Speaks HTTP/1 to a client: one transaction at a time, so pipelined requests are answered in order. */
#pragma once

#include "net/connection.h"
#include "proxy/request/client_info.h"

/* Takes the connection over, and closes it in the end. */
void http1_client_start(struct connection *connection, const struct client_info *who);
