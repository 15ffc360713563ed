/* The key of a WebSocket handshake in HTTP/1.1 (RFC 6455 4.1). HTTP/2 has none, so a proxy between the two makes and
 * checks it. */
#pragma once

#include "http/message.h"

enum {
    WEBSOCKET_NONCE_BYTES = 16
};

#define WEBSOCKET_KEY_FIELD SPAN("Sec-WebSocket-Key")
#define WEBSOCKET_ACCEPT_FIELD SPAN("Sec-WebSocket-Accept")

/* nonce is WEBSOCKET_NONCE_BYTES of random bytes. */
struct span websocket_key(const void *nonce, struct arena *arena);

/* Whether response has the one Sec-WebSocket-Accept that answers key. */
bool websocket_accepts(const struct http_head *response, struct span key, struct arena *arena);
