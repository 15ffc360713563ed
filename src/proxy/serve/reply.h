/* The one way out to the client: adds this proxy's fields to a response, applies the header rules, and notes what was
 * sent. Every call is allowed on a transaction without a client, and one that sends too much body may part from its
 * client. */
#pragma once

#include "proxy/serve/stream.h"

struct transaction;

#define REPLY_NO_AGE INT64_C(-1)

struct reply {
    unsigned status, minor_version;
    struct span reason, content_type;
    struct span fields; /* lines, without Content-Length and hop-by-hop fields */
    uint64_t length;    /* of the body that a GET would get, or HTTP_LENGTH_UNKNOWN */
    int64_t age;
};

/* The reply that passes a response on, less the fields in left_out. It lies in the transaction's arena. */
struct reply reply_from_head(struct transaction *transaction, const struct http_head *response, uint64_t length,
                             http_field_set left_out);

bool reply_has_body(const struct transaction *transaction, unsigned status);

/* Sends the head, and with it the start of the body if the reply has one. */
void reply_start(struct transaction *transaction, const struct reply *reply, struct span data, bool last);
void reply_continue(struct transaction *transaction, struct span data, bool last);

/* Sends a 1xx response other than 101, unless the final one has begun. */
void reply_interim(struct transaction *transaction, const struct reply *reply);

/* Accepts a CONNECT or an upgrade, and returns the client's connection. The transaction must have a client. */
struct connection *reply_take_over(struct transaction *transaction, const struct reply *reply);

bool reply_is_congested(const struct transaction *transaction);
