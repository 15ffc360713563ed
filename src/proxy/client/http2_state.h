/* What the parts of the HTTP/2 codec share. nghttp2's callbacks only take notes and wake tasks, so no transaction
 * runs inside the library. */
#pragma once

#include "base/byte_queue.h"
#include "proxy/serve/transaction.h"

#include <nghttp2/nghttp2.h>

enum {
    HTTP2_STREAMS_MAX = 128,
    /* These bound what is held of request bodies. */
    HTTP2_STREAM_WINDOW_BYTES = 1 * MIB,
    HTTP2_CONNECTION_WINDOW_BYTES = 8 * MIB,
    HTTP2_QUEUED_FRAMES_MAX = 4 * HTTP2_STREAMS_MAX,
};

enum http2_phase {
    HTTP2_SERVING,
    HTTP2_LEAVING, /* has sent GOAWAY, and finishes the streams that it has */
    HTTP2_FLUSHING,
    HTTP2_LINGERING,
    HTTP2_CLOSED,
};

struct http2_client {
    struct activity activity;
    struct client_info who;
    struct connection *connection;
    nghttp2_session *session;
    TAILQ_HEAD(, http2_stream) streams;
    unsigned stream_count;
    size_t held_bytes; /* of request bodies, in all streams */
    enum http2_phase phase;
    bool has_had_request, has_failed, was_idle, wants_another_turn;
    struct alarm alarm;
    int64_t quiet_since_ms; /* the end of the last stream; while lingering, the last input */
    int64_t linger_until_ms;
    size_t unsent_bytes; /* when last looked at: a change is progress */
    int64_t unsent_since_ms;
    int64_t resets_paid_ms; /* when the resets so far will have been earned */
};

/* A request's head while it arrives. */
struct http2_head {
    struct arena arena;
    struct http_head request;
    struct span scheme, authority, protocol;
    size_t bytes; /* of the head or the trailers, whichever is arriving */
    bool is_whole, is_too_large;
};

/* It lasts until nghttp2, the transaction and the tunnel are all done with it. */
struct http2_stream {
    struct stream stream;
    struct http2_client *client; /* NULL once the connection has ended */
    TAILQ_ENTRY(http2_stream) link;
    int32_t id;
    bool has_started, is_closed, is_reset, waits_for_room;
    int64_t waiting_since_ms; /* for the rest of the head, or for the client to take what is unsent */
    struct http2_head head;

    struct byte_queue unread; /* of the request's body */
    uint64_t announced_bytes, received_bytes;
    struct buffer request_trailers;
    bool request_ended, has_passed_end;

    struct buffer unsent;
    struct span offered; /* follows unsent, and is the sender's for the length of its call */
    struct buffer response_trailers;
    bool response_ended, has_sent_all, is_tunnel, is_taken_over, carries_websocket;
    struct connection *tunnel; /* this side of the pair */
    int64_t passes_end_ms;     /* of a tunnel: when it stops holding back the client's end, or INT64_MAX */
};

static inline struct http2_stream *http2_stream_of(struct stream *stream)
{
    return CONTAINER_OF(stream, struct http2_stream, stream);
}

/* http2_events.c: what nghttp2 reports. */
nghttp2_session *http2_session_create(struct http2_client *client);

/* http2_request.c: from fields to a transaction. The first two return false if the stream deserves no answer. */
bool http2_request_add_field(struct http2_stream *stream, struct span name, struct span value);
bool http2_request_add_trailer(struct http2_stream *stream, struct span name, struct span value);
void http2_request_start(struct http2_stream *stream);

/* http2_stream.c: a stream's life, and the request's body. */
struct http2_stream *http2_stream_create(struct http2_client *client, int32_t id);
void http2_stream_receive(struct http2_stream *stream, struct span data);
/* Gives back the connection's window for all that has come and is not held, once that is worth a frame. */
void http2_reopen_window(struct http2_client *client);
bool http2_stream_has_room(const struct http2_stream *stream);
void http2_stream_reset(struct http2_stream *stream, uint32_t error_code);
/* Takes it off its connection, and frees it unless its transaction has yet to close it. */
void http2_stream_detach(struct http2_stream *stream);

/* http2_response.c: from a response to frames. */
void http2_response_send(struct stream *base, const struct stream_head *head, struct span data, bool last);
int http2_response_write_data(nghttp2_session *session, nghttp2_frame *frame, const uint8_t *header, size_t length,
                              nghttp2_data_source *source, void *context);

/* http2_output.c: gathers frames, so that one write takes many. What is lent must last until the next flush. */
void http2_output_copy(struct http2_client *client, struct span bytes);
void http2_output_lend(struct http2_client *client, struct span bytes);
void http2_output_gather(struct http2_client *client); /* the frames that are due, until the connection is congested */
void http2_output_flush(void);

/* http2_tunnel.c: CONNECT, plain or extended. */
struct connection *http2_tunnel_open(struct stream *base, const struct stream_head *head, struct task *owner);
void http2_tunnel_advance(struct http2_stream *stream);
