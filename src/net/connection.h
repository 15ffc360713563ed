/* One TCP connection with its buffers. It is watched edge-triggered from first to last, so reading and writing cost
 * no further calls to epoll. Every event wakes the owner, which then tries what it was waiting for. */
#pragma once

#include "base/address.h"
#include "base/buffer.h"
#include "base/loop.h"

enum {
    CONNECTION_PIECES_MAX = 16
};

/* Something that lasts exactly as long as a connection, whoever owns that. */
struct connection_companion {
    void (*release)(struct connection_companion *companion);
};

struct connection {
    int descriptor;
    int error;              /* the errno that ended it, or 0 */
    bool readable;          /* a read may find something */
    bool drained;           /* the last read was short, and there has been no event since */
    bool writable;          /* a write may take something */
    bool peer_closing;      /* the peer's FIN has come, though bytes before it may be unread */
    bool input_ended;       /* it has been read up to that FIN */
    bool output_ends;       /* shut down the writing side once the output is sent */
    bool close_resets;      /* until the FIN is sent */
    uint64_t written_bytes; /* to the socket */
    struct endpoint peer;
    struct buffer input, output;
    struct task *owner;
    struct tls_layer *tls;   /* NULL if it is plain; see connection_tls.h */
    struct connection *twin; /* the other end of a pair */
    struct connection_companion *companion;
    struct event event;
};

/* Takes over a non-blocking socket. */
struct connection *connection_adopt(int descriptor, const struct endpoint *peer, struct task *owner);

/* Starts to connect, or returns NULL with errno set. Once it is writable, connection_check() tells the outcome.
 * outgoing is a local address of the peer's family; NULL or the zero address leaves the choice to the kernel. */
struct connection *connection_open(const struct ip_address *outgoing, const struct endpoint *peer, struct task *owner);

/* Two connections joined to each other, for a stream that has no socket of its own, such as a CONNECT inside HTTP/2.
 * Both name peer as theirs, and have no owner yet. Returns false with errno set. */
bool connection_open_pair(const struct endpoint *peer, struct connection *ends[2]);

/* Updates error without reading or writing: for a connect, or a peer that has stopped sending. */
void connection_check(struct connection *connection);

/* Ends it with that errno on behalf of its owner, who is woken and still has to close it. */
void connection_abort(struct connection *connection, int error);

/* If set, is asked before each connection that this process starts. One that it forbids fails with ELOOP. */
extern bool (*connection_would_loop)(const struct endpoint *peer);

/* If set, is told of each connection that this process starts. */
extern void (*connection_on_open)(const struct connection *connection);

/* Frees the connection. Unsent output is dropped. */
void connection_close(struct connection *connection);

/* The same, but the peer sees a reset, and cannot take what it has for the whole. */
void connection_reset(struct connection *connection);

/* Closes it, or resets it if output is still waiting. Call connection_end_output() only once none is: TLS's closing
 * alert is not worth a reset, which would also drop what the socket has yet to deliver. */
void connection_close_or_reset(struct connection *connection);

/* For output that only its end delimits: until connection_end_output() has sent the FIN, any close is a reset, even
 * that of a process that is killed. */
void connection_guard_end(struct connection *connection);

/* Reads once, until input holds at most BUFFER_STANDARD_BYTES. Returns whether bytes came. */
bool connection_read(struct connection *connection);

/* Between messages, saves the read that would only find the socket empty. Inside one that read is needed,
 * because libevent reports a reset that comes with data as data alone. */
void connection_expect_pause(struct connection *connection);

/* Takes all of the pieces: what the socket does not accept now is copied to output and sent as it can be.
 * The caller holds back while the connection is congested, which bounds the copy. */
void connection_send(struct connection *connection, const struct span *pieces, size_t count);

/* Sends a FIN after the output. */
void connection_end_output(struct connection *connection);

/* How many bytes go over the wire before those that are sent next. */
static inline uint64_t connection_position(const struct connection *connection)
{
    return connection->written_bytes + buffer_length(&connection->output);
}

static inline bool connection_is_congested(const struct connection *connection)
{
    return buffer_length(&connection->output) > 0;
}
