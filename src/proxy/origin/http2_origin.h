/* One request and its response, as a stream on an HTTP/2 connection to the next hop. Like http1_origin.h, it sends the
 * request's body whenever it is asked for anything. What has come stays readable when the connection has gone. */
#pragma once

#include "base/byte_queue.h"
#include "proxy/origin/dial.h"
#include "proxy/origin/http2_window.h"
#include "proxy/origin/loss.h"
#include "proxy/request/handler.h"

struct http2_origin {
    struct source source;
    enum loss loss; /* after source_head() has failed */

    struct request *request; /* NULL once it is detached */
    const struct dial *dial;
    struct http2_server *server; /* NULL once the stream is closed */
    TAILQ_ENTRY(http2_origin) link;
    int32_t id;
    bool may_move;        /* to a new connection, if this one goes silent */
    struct alarm silence; /* its task is the one to wake */
    int64_t timeout_ms;

    struct source *upload;
    struct buffer unsent, unsent_trailers;
    bool uploading, is_sent;
    uint64_t sent_at;        /* a connection_position() that the head does not lie before */
    int64_t continue_due_ms; /* when to tell the client to send its body; 0 if it does not wait for that */
    bool has_said_continue;

    /* As the connection's task notes them. */
    struct buffer heads, trailers; /* in the form of HTTP/1.1 */
    struct byte_queue body;
    size_t field_bytes;
    unsigned arriving_status;
    bool has_head, has_ended, was_closed_cleanly;
    struct failure ending; /* of a stream that is closed before the response has ended */

    struct response response;
    bool has_no_body;
    uint64_t left_bytes; /* by Content-Length, or HTTP_LENGTH_UNKNOWN */
    struct http2_window window;
};

extern const struct failure http2_stream_refused;

/* Starts the request on the connection that dial has given. Of a response it sets only head, length and is_early. */
struct source *http2_origin_open(struct http2_origin *origin, const struct dial *dial,
                                 const struct fetch_options *options, struct source *upload);
