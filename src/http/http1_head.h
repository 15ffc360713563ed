/* Reads HTTP/1 heads with llhttp, and makes the checks that llhttp leaves to a proxy.
 * A head that llhttp refuses gets a second reading in http1_lenient.c. */
#pragma once

#include "http/message.h"

#define HTTP1_CONNECTION_OPTIONS_MAX 64

enum http1_body_kind {
    HTTP1_BODY_NONE,
    HTTP1_BODY_SIZED,
    HTTP1_BODY_CHUNKED,
    HTTP1_BODY_UNTIL_CLOSE,
};

/* How the message goes on after its head. */
struct http1_framing {
    enum http1_body_kind body;
    uint64_t length; /* what Content-Length says, even if no body follows; or HTTP_LENGTH_UNKNOWN */
    bool keep_alive;
    bool is_response;
    /* Of a response: another reader could find another body in it. It may be passed on, framed anew, but not stored.
     * keep_alive is then false. Chunks can raise the doubt later, so see is_doubtful in struct http1_body too. */
    bool is_doubtful;
};

/* Why a head was refused. The status is the one for a request; a bad response is always a 502. */
struct http1_error {
    unsigned status;
    const char *reason;
};

/* The length of the empty lines that input starts with. They belong to no message (RFC 9112 2.2), and the functions
 * below pass over them. */
size_t http1_empty_lines_length(struct span input);

static inline bool http1_refuse(struct http1_error *error, unsigned status, const char *reason)
{
    *error = (struct http1_error){ status, reason };
    return false;
}

/* Returns the length of the head at the start of input, or 0 if its end has not come yet.
 * *searched starts at 0 and saves later calls from looking at the same bytes again. */
size_t http1_head_length(struct span input, size_t *searched);

/* False if no more bytes could make input a head, so that a peer speaking another protocol is told at once. */
bool http1_may_start_request(struct span input);
bool http1_may_start_response(struct span input);

/* Parse one whole head. The result borrows from text and the arena; on failure it has what could be read.
 * A request's target may hold spaces and tabs. A response's head may lack its empty line, if the connection has ended
 * there. */
bool http1_parse_request(struct span text, struct arena *arena, struct http_head *head, struct http1_framing *framing,
                         struct http1_error *error);
bool http1_parse_response(struct span text, bool answers_head, struct arena *arena, struct http_head *head,
                          struct http1_framing *framing, struct http1_error *error);
