/* A client's request with its reply, served in named steps. Events only wake the request's task; the driver then runs
 * steps until one has to wait, and it alone ends the transaction.
 *
 *   target.c    what is the URL, and is it the proxy's own?
 *   dispatch.c  may the client ask for it, and what is it after rewriting?
 *   bump.c      is a CONNECT decrypted? If not, tunnel.c carries its bytes both ways
 *   respond.c   send what the handlers of chain.c give, or a page of the proxy's own */
#pragma once

#include "proxy/serve/reply.h"
#include "proxy/serve/step.h"

/* It lies in the request's arena. */
struct transaction {
    struct request *request;
    struct reply reply;
    struct source *source; /* of the response, once it has been asked for; closed at the end */
    transaction_step *step;
    transaction_step *after_reply; /* if not NULL, runs once a whole response has been sent */
    struct alarm alarm;            /* for the wait of the present step */

    /* Each is private to the file that defines it, and NULL until that needs it. */
    const struct rules *gate;
    transaction_step *after_gate;
    struct tunnel *tunnel;
    struct bump_decision *bump;
    void *service; /* of the step that answers for the proxy itself */
};

/* What the layers above do for this one. They are set before the first request. */
extern struct upper_layers {
    transaction_step *serve_admin, *serve_objects;
    /* Takes over the connection of a CONNECT, and serves the requests that it decrypts. bumped is copied. */
    void (*decrypt)(struct connection *connection, const struct client_info *client, const struct bumped *bumped);
} upper_layers;

/* For codecs: create, fill in the request from its arena, then call one of the next two. Both run it at once,
 * so the stream may be closed before they return. */
struct transaction *transaction_create(struct stream *stream);
void transaction_start(struct transaction *transaction);
void transaction_refuse(struct transaction *transaction, unsigned status, const char *reason);

static inline enum step_result transaction_go(struct transaction *transaction, transaction_step *step)
{
    alarm_clear(&transaction->alarm);
    transaction->step = step;
    return STEP_CONTINUE;
}

/* For a step that has moved bytes and could move more. */
static inline enum step_result transaction_moved(struct transaction *transaction, size_t bytes)
{
    return request_may_move_more(transaction->request, bytes) ? STEP_CONTINUE : STEP_WAIT;
}
