/* One HTTP/1.1 request and its response on a connection to the next hop. It sends the request's body whenever it is
 * asked for anything, since an origin may answer before it has all of that. */
#pragma once

#include "http/http1_body.h"
#include "proxy/origin/dial.h"
#include "proxy/origin/loss.h"
#include "proxy/request/handler.h"

struct http1_origin {
    struct source source;
    enum loss loss; /* after source_head() has failed */

    struct request *request; /* NULL once it is detached */
    const struct dial *dial;
    struct connection *connection;
    struct response response;
    struct alarm silence;
    int64_t timeout_ms;
    uint64_t sent_at; /* the connection_position() of the request */
    size_t searched, unsent_bytes;
    struct source *upload;
    bool uploading, has_heard, keep_alive, may_be_cut;
    struct http1_body body;
    struct arena trailer_arena;
};

/* Sends the request's head on the connection that dial has given, and gives that back to dial when it is closed.
 * Of a response it sets only head, as it came, and length, is_early, upgraded and no_storing_reason. */
struct source *http1_origin_open(struct http1_origin *origin, struct connection *connection, const struct dial *dial,
                                 const struct fetch_options *options, struct source *upload);
