/* An HTTP/2 connection to an origin or a parent, which any number of requests use at once. It is a task of its own, and
 * ends by itself: when the server leaves, or it has been idle for long enough. */
#pragma once

#include "net/connection.h"

enum {
    HTTP2_SERVER_STREAMS_ASSUMED = 100, /* until the server has said; RFC 9113 6.5.2 recommends no fewer */
    HTTP2_SERVER_STREAMS_MAX = 256
};

struct http2_server;

/* Takes over a connection whose TLS has chosen HTTP/2. The caller must open a stream on it before its task returns.
 * The tag is as in net/pool.h; with an empty one, no other request gets the connection. name is as in habits.h. */
struct http2_server *http2_server_start(struct connection *connection, struct span tag, uint64_t name);

/* One with that tag that can take a request now, or NULL. */
struct http2_server *http2_server_find(const struct endpoint *endpoint, struct span tag, uint64_t name, bool has_body);

struct connection *http2_server_connection(const struct http2_server *server);
