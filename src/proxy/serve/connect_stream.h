/* The stream of a CONNECT whose bytes may be decrypted. It stands in for the codec's stream, or for the one that an
 * intercepted connection does not have. Browsers show no answer to a CONNECT, so it keeps a refusal back and has it
 * repeated inside TLS. */
#pragma once

#include "proxy/serve/transaction.h"

enum connect_action {
    CONNECT_UNDECIDED, /* a refusal is kept back */
    CONNECT_SPLICED,   /* it is never decrypted */
    CONNECT_BUMPED,
};

/* It is freed when the transaction closes it, and closes the connection if it still has that. */
struct connect_stream {
    struct stream stream;
    struct transaction *transaction;
    struct stream *codec;          /* until the CONNECT is answered */
    struct connection *connection; /* from then on, until a tunnel takes it */
    enum connect_action action;
    struct bumped bumped; /* its texts lie in the transaction's arena */
};

/* Puts one in place of the transaction's stream. */
struct connect_stream *connect_stream_wrap(struct transaction *transaction);

/* Creates one with a transaction, which has no request yet. */
struct connect_stream *connect_stream_open(struct connection *connection, const struct client_info *client);

/* Answers the CONNECT with 200, unless there is none to answer, and returns the connection, which it keeps. */
struct connection *connect_stream_accept(struct connect_stream *wrapper);

/* Accepts the CONNECT, and hands the connection on to be decrypted. Each request inside gets the refusal, if one has
 * been kept back. */
void connect_stream_decrypt(struct connect_stream *wrapper);
