/* The handlers that a request passes on its way to the origin, in their order. */
#pragma once

#include "proxy/request/request.h"

/* For a request that has been allowed and rewritten, with or without a client. */
struct source *chain_open(struct request *request);
