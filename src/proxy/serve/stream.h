/* A client's side of one transaction, whatever the protocol on the wire. A codec implements it. */
#pragma once

#include "http/message.h"
#include "net/connection.h"
#include "proxy/body/source.h"
#include "proxy/request/client_info.h"

struct stream_head {
    unsigned status;
    struct span reason;
    struct span fields, own_fields; /* "Name: value" lines, without framing: the origin's, and this proxy's */
    uint64_t length;                /* for Content-Length, or HTTP_LENGTH_UNKNOWN */
    bool has_body;
};

enum stream_state {
    STREAM_READY,
    STREAM_CONGESTED, /* send nothing more until the task is woken */
    STREAM_GONE,
};

struct stream {
    const struct stream_operations *operations;
    struct task *task; /* the transaction's; woken by every event */
    struct client_info client;
    struct span scheme;            /* of an HTTP/2 request, whose target is only a path; else empty */
    uint64_t sent_bytes;           /* heads included */
    struct source body;            /* of the request; it needs no closing */
    struct span response_trailers; /* field lines; set before the last send */
    /* RFC 8441: the codec has made an upgrade of a CONNECT, and its client takes any 2xx for the switch. */
    bool is_extended_connect;
    struct span websocket_key; /* if the codec has made one, which the origin's 101 must answer */
};

struct stream_operations {
    enum stream_state (*state)(struct stream *stream);

    /* Takes all of data. head comes with the first call and is NULL afterwards; a 1xx head may go before it. */
    void (*send)(struct stream *stream, const struct stream_head *head, struct span data, bool last);

    /* Ends the stream with this head, which accepts a CONNECT or an upgrade, and hands over the bytes that follow. */
    struct connection *(*take_over)(struct stream *stream, const struct stream_head *head, struct task *owner);

    /* If the last of the response was not sent, the client is made to see a failure. */
    void (*close)(struct stream *stream);
};

/* For a codec's peek. */
static inline enum source_result stream_body_result(struct source *body, bool is_broken, const struct body_piece *piece)
{
    if (is_broken)
        return source_fail(body, FAILURE_BAD_REQUEST, 400, "The request's body is cut short or malformed.");
    return piece->data.length || piece->last ? SOURCE_READY : SOURCE_WAIT;
}

static inline enum stream_state stream_state(struct stream *stream)
{
    return stream->operations->state(stream);
}

static inline void stream_send(struct stream *stream, const struct stream_head *head, struct span data, bool last)
{
    stream->operations->send(stream, head, data, last);
}
