/* The header by which a load balancer names the real client: the PROXY protocol, versions 1 and 2. Does no I/O. */
#pragma once

#include "base/address.h"

enum proxy_header_result {
    PROXY_HEADER_INCOMPLETE, /* call again when there are more bytes */
    PROXY_HEADER_COMPLETE,
    PROXY_HEADER_INVALID, /* bytes of another protocol are refused at the first that differs */
};

struct proxy_header {
    size_t length;      /* what to consume; the client's own bytes follow */
    bool has_endpoints; /* false for a health check, and for a client that is not on TCP: keep the socket's own */
    struct endpoint source, destination;
};

/* bytes is all that has come so far. header is of use only if it is complete. */
enum proxy_header_result proxy_header_parse(struct span bytes, struct proxy_header *header);
