/* The one way out to the client: adds this proxy's fields to a response, applies the header rules, sends the body as
 * fast as the client takes it, and notes what was sent. */
#pragma once

#include "proxy/request/request.h"
#include "proxy/serve/stream.h"

enum reply_state {
    REPLY_UNSENT,
    REPLY_SENDING, /* if it is closed now, the client sees a failure */
    REPLY_DONE,
};

struct reply {
    struct request *request;
    struct stream *stream;
    enum reply_state state;
    struct response *response; /* once reply_await_head() has it */
};

/* Passes interim responses on until the source gives its final one. Call reply_send() at once after that. */
enum source_result reply_await_head(struct reply *reply, struct source *source);

/* SOURCE_READY means that all has been sent. The head goes with the first piece, if that is there. */
enum source_result reply_send(struct reply *reply, struct source *source);

void reply_send_interim(struct reply *reply, const struct response *response);

/* Accepts a CONNECT or an upgrade, and returns the client's connection. */
struct connection *reply_take_over(struct reply *reply, const struct response *response);

/* Closes the stream and writes the log line. The request has no client afterwards. */
void reply_close(struct reply *reply);
