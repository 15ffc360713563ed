/* Takes an HTTP/1 body out of its framing, in place in the buffer that it was read into,
 * and puts one into chunks. Chunk extensions and trailers are dropped. */
#pragma once

#include "base/buffer.h"
#include "http/http1_head.h"

#include <llhttp.h>

/* The most framing, extensions and trailers between two bytes of a body. */
#define HTTP1_CHUNK_OVERHEAD_MAX (64 * KIB)

enum http1_body_state {
    HTTP1_BODY_OPEN,
    HTTP1_BODY_WHOLE, /* nothing follows the bytes that are ready */
    HTTP1_BODY_BROKEN,
};

struct http1_body {
    enum http1_body_kind kind;
    enum http1_body_state state;
    size_t ready; /* this many bytes at the front of the buffer are body */
    uint64_t remaining;
    size_t overhead;
    llhttp_t chunks;
};

void http1_body_start(struct http1_body *body, const struct http1_framing *framing);

/* Decodes what has arrived in input since the last call. Bytes of a later message stay behind the ready ones. */
void http1_body_decode(struct http1_body *body, struct buffer *input);

/* The peer has closed its side in good order, and everything before has been decoded. */
void http1_body_end_of_input(struct http1_body *body);

static inline struct span http1_body_peek(const struct http1_body *body, const struct buffer *input)
{
    return span_first(buffer_span(input), body->ready);
}

void http1_body_consume(struct http1_body *body, struct buffer *input, size_t bytes);

/* A piece of body as it goes on the wire: send the three parts in order. */
struct http1_piece {
    struct span parts[3];
    char size_line[20];
};

void http1_body_frame(struct http1_piece *piece, struct span data, bool chunked, bool last);
