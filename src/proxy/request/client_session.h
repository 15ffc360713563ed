/* What lasts as long as a client's connection, whichever codec or tunnel has it: its place in the counts,
 * client_lifetime, and what a bumped CONNECT settled. It ends with the connection. */
#pragma once

#include "net/connection.h"
#include "proxy/request/client_info.h"

/* Sets client's session and serial. Returns false if client_ip_max_connections is exceeded. */
bool client_session_begin(struct connection *connection, struct client_info *client);

/* Starts client_lifetime anew. */
void client_session_note_request(struct client_session *session);

/* Returns a copy that lasts as long as the connection. */
const struct bumped *client_session_keep(struct client_session *session, const struct bumped *bumped);
