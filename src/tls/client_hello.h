/* Reads the first bytes of a stream as a TLS ClientHello without answering it, for rules that peek. */
#pragma once

#include "base/span.h"

/* With the heads of its records. A browser's has about 2 KB. */
#define CLIENT_HELLO_BYTES_MAX (64 * KIB)

enum client_hello_result {
    CLIENT_HELLO_INCOMPLETE, /* call again when there are more bytes */
    CLIENT_HELLO_COMPLETE,
    CLIENT_HELLO_NOT_TLS, /* said at the first byte that shows it */
    CLIENT_HELLO_INVALID, /* it starts as TLS, but is malformed or too long, or its SNI is no host name */
};

struct client_hello {
    char server_name[256]; /* in lower case and without a final dot; empty if there is none */
    bool offers_alpn, offers_http1, offers_http2;
};

/* bytes is all that has come so far. hello is zeroed unless it is complete. */
enum client_hello_result client_hello_parse(struct span bytes, struct client_hello *hello);
