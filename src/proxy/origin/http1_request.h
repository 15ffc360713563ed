/* The head of a request to the next hop, in HTTP/1.1. Both lie in the dial's arena. */
#pragma once

#include "proxy/origin/dial.h"
#include "proxy/request/handler.h"

/* For the connection that dial has given. */
struct span http1_request_write(const struct dial *dial, const struct fetch_options *options);

/* Asks a parent for a tunnel to the URL's host. It shows nothing of a request that is to go inside. */
struct span http1_request_write_connect(const struct dial *dial);
