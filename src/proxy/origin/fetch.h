/* One HTTP/1.1 exchange with the next hop. It moves only when it is asked for more, which is the back-pressure. */
#pragma once

#include "http/http1_body.h"
#include "proxy/origin/dial.h"
#include "proxy/origin/http1_request.h"

enum fetch_progress {
    FETCH_WAIT,
    FETCH_READY,
    FETCH_FAILED,
};

struct fetch {
    /* Once the head is ready. It has no hop-by-hop fields. */
    struct http_head response;
    uint64_t length; /* as Content-Length gave it, or HTTP_LENGTH_UNKNOWN */
    int64_t requested_ms, received_ms;
    struct failure failure;

    struct log_record *log; /* the transaction's, until the owner changes */
    struct request_changes changes;
    struct dial dial;
    struct connection *connection;
    struct alarm silence, overdue;
    int64_t read_timeout_ms, patience_ms;
    int64_t heard_ms; /* when the last bytes came, or else when it was opened */
    size_t searched, unsent_bytes, interim_bytes;
    uint64_t uploaded_bytes;
    unsigned interim_count, resends;
    bool may_repeat, uploading, keep_alive;
    struct http1_body body;
    struct arena trailer_arena;
};

/* The heads go in arena, which must last until the response's head is no longer used. */
struct fetch *fetch_open(struct transaction *transaction, const struct request_changes *changes, struct arena *arena);

/* A connection that is between messages is kept for another request. NULL is ignored. */
void fetch_close(struct fetch *fetch);

/* Call until it no longer waits. Sends the request and its body, and passes 1xx responses on. A request that cannot
 * have had an effect is sent again if a kept connection turns out to be closed, and to the next hop if a parent fails.
 */
enum fetch_progress fetch_head(struct fetch *fetch, struct transaction *transaction);

/* An origin may answer before it has the whole request: this sends on what the client has for it. */
void fetch_upload(struct fetch *fetch, struct transaction *transaction);

/* For an owner that waits: whether the fetch has been silent for collapsed_forwarding_timeout. The owner is woken to
 * ask again when that time is up, and now and then afterwards. */
bool fetch_is_overdue(struct fetch *fetch);

/* The rest need the head to be ready, and no longer need the transaction. */

/* What is peeked stays valid until it is consumed. With BODY_BROKEN, data is what came before the break. */
enum body_state fetch_peek(struct fetch *fetch, struct span *data);
void fetch_consume(struct fetch *fetch, size_t bytes);

void fetch_change_owner(struct fetch *fetch, struct task *owner);

/* After a 101: the connection, with what followed the head in its input. */
struct connection *fetch_take_over(struct fetch *fetch);
