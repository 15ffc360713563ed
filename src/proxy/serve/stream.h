/* A client's side of one transaction, whatever the protocol on the wire. A codec implements it. */
#pragma once

#include "http/message.h"
#include "net/connection.h"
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

enum body_state {
    BODY_OPEN,
    BODY_WHOLE, /* nothing follows the data that came with this state */
    BODY_BROKEN,
};

struct stream {
    const struct stream_operations *operations;
    struct task *task; /* the transaction's; woken by every event */
    struct client_info client;
    struct span scheme;  /* of an HTTP/2 request, whose target is only a path; else empty */
    uint64_t sent_bytes; /* heads included */
    /* Field lines: the request's are there once its body is whole, and the response's are set before its last send. */
    struct span request_trailers, response_trailers;
};

struct stream_operations {
    enum stream_state (*state)(struct stream *stream);

    /* The request's body. What is peeked stays valid until the next call. */
    enum body_state (*peek_body)(struct stream *stream, struct span *data);
    void (*consume_body)(struct stream *stream, size_t bytes);

    /* Takes all of data. head comes with the first call and is NULL afterwards; a 1xx head may go before it. */
    void (*send)(struct stream *stream, const struct stream_head *head, struct span data, bool last);

    /* Ends the stream with this head, which accepts a CONNECT or an upgrade, and hands over the bytes that follow. */
    struct connection *(*take_over)(struct stream *stream, const struct stream_head *head, struct task *owner);

    /* If the last of the response was not sent, the client is made to see a failure. */
    void (*close)(struct stream *stream);
};

static inline enum stream_state stream_state(struct stream *stream)
{
    return stream->operations->state(stream);
}

static inline void stream_send(struct stream *stream, const struct stream_head *head, struct span data, bool last)
{
    stream->operations->send(stream, head, data, last);
}
