/* What lasts as long as a client's connection, whichever codec or tunnel has it: its place in the counts,
 * client_lifetime, and what a bumped CONNECT settled. It ends with the connection. */
#pragma once

#include "net/connection.h"
#include "proxy/request/client_info.h"

/* Sets client's visit and serial. Returns false if client_ip_max_connections is exceeded. */
bool visit_begin(struct connection *connection, struct client *client);

/* Starts client_lifetime anew. */
void visit_note_request(struct visit *visit);

/* Returns a copy that lasts as long as the connection. */
const struct bumped *visit_keep(struct visit *visit, const struct bumped *bumped);
