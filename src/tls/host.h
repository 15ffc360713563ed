/* A host as certificates name it: an address, or a DNS name in one spelling. Private to this folder. */
#pragma once

#include "base/address.h"

enum {
    TLS_HOST_BYTES = 254 /* with a NUL */
};

struct tls_host {
    char text[TLS_HOST_BYTES]; /* lower case, without brackets or a final dot */
    bool is_address;
};

/* Returns false for text that is neither, such as a name with a wildcard. */
bool tls_host_parse(struct span text, struct tls_host *host);
