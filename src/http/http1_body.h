/* Takes an HTTP/1 body out of its framing, in place in the buffer that it was read into, and puts one into chunks.
 * Chunks are decoded here because llhttp 8 refuses valid ones: those with two extensions, or a space after the size.
 * Extensions are dropped. */
#pragma once

#include "base/buffer.h"
#include "http/http1_head.h"

/* The most framing, extensions and trailers between two bytes of a body. */
#define HTTP1_CHUNK_OVERHEAD_MAX (64 * KIB)
/* Longer trailers are dropped. */
#define HTTP1_TRAILER_BYTES_MAX (16 * KIB)

/* What the next byte of a chunked body belongs to. */
enum http1_chunk_step {
    CHUNK_SIZE_START,
    CHUNK_SIZE,
    CHUNK_AFTER_SIZE,
    CHUNK_EXTENSION,
    CHUNK_QUOTED,
    CHUNK_ESCAPED,
    CHUNK_SIZE_LF,
    CHUNK_DATA,
    CHUNK_DATA_CR,
    CHUNK_DATA_LF,
    CHUNK_TRAILER_START,
    CHUNK_TRAILER,
    CHUNK_TRAILER_LF,
    CHUNK_FINAL_LF,
    CHUNK_END,
    CHUNK_INVALID,
};

enum http1_body_state {
    HTTP1_BODY_OPEN,
    HTTP1_BODY_WHOLE, /* nothing follows the bytes that are ready */
    HTTP1_BODY_BROKEN,
};

struct http1_body {
    enum http1_body_kind kind;
    enum http1_body_state state;
    bool is_response; /* whose chunks may be as sloppy as browsers allow; those of a request may not */
    /* As in struct http1_framing, from which it starts; sloppy chunks of a response set it too. Look at it when the
     * body is whole: if it is set, do not store the body or reuse the connection. */
    bool is_doubtful;
    size_t ready; /* this many bytes at the front of the buffer are body */
    uint64_t remaining;
    size_t overhead;
    enum http1_chunk_step step;
    struct arena *trailer_arena;
    struct text raw_trailers;
    struct span trailers; /* once whole: the field lines that may be passed on, in trailer_arena */
};

void http1_body_start(struct http1_body *body, const struct http1_framing *framing);

/* Call after http1_body_start(); otherwise trailers are dropped. */
static inline void http1_body_keep_trailers(struct http1_body *body, struct arena *arena)
{
    body->trailer_arena = arena;
}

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

/* The end of a chunked body with trailers, in place of a last piece. */
void http1_body_frame_trailers(struct http1_piece *piece, struct span trailers);
