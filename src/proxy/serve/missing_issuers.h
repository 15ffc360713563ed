/* Fetches the intermediate certificates that a server has left out, one URL after another, until its chain is whole. */
#pragma once

#include "net/connection.h"
#include "proxy/request/request.h"

/* As hop_setup_fetch_issuers in origin/hop_setup.h. Closing the connection ends the work. */
bool missing_issuers_fetch(struct request *request, struct connection *connection, struct arena *arena,
                           const char **outcome);
