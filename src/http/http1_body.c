#include "http/http1_body.h"

#include "http/http1_lenient.h"

void http1_body_start(struct http1_body *body, const struct http1_framing *framing)
{
    *body = (struct http1_body){
        .kind = framing->body,
        .state = framing->body == HTTP1_BODY_NONE ? HTTP1_BODY_WHOLE : HTTP1_BODY_OPEN,
        .is_response = framing->is_response,
        .is_doubtful = framing->is_doubtful,
        .trailers = SPAN_EMPTY,
    };
    if (body->kind != HTTP1_BODY_CHUNKED)
        body->remaining = body->kind == HTTP1_BODY_SIZED ? framing->length : UINT64_MAX;
}

static enum http1_chunk_step expect(char byte, char wanted, enum http1_chunk_step next)
{
    return byte == wanted ? next : CHUNK_INVALID;
}

/* Of the control bytes only a tab is text. A bare line feed above all must not end a line: peers disagree on that. */
static enum http1_chunk_step expect_text(char byte, enum http1_chunk_step next)
{
    return ((unsigned char)byte >= ' ' && byte != 0x7f) || byte == '\t' ? next : CHUNK_INVALID;
}

static enum http1_chunk_step after_size(char byte)
{
    if (ascii_is_blank(byte))
        return CHUNK_AFTER_SIZE;
    return byte == ';' ? CHUNK_EXTENSION : expect(byte, '\r', CHUNK_SIZE_LF);
}

static enum http1_chunk_step in_size(struct http1_body *body, char byte)
{
    int digit = ascii_hex_value(byte);
    if (digit < 0)
        return body->step == CHUNK_SIZE ? after_size(byte) : CHUNK_INVALID;
    if (body->remaining > INT64_MAX / 16)
        return CHUNK_INVALID;
    body->remaining = body->remaining * 16 + (unsigned)digit;
    return CHUNK_SIZE;
}

/* RFC 9112 7.1. */
static enum http1_chunk_step next_step(struct http1_body *body, char byte)
{
    switch (body->step) {
    case CHUNK_SIZE_START:
    case CHUNK_SIZE:
        return in_size(body, byte);
    case CHUNK_AFTER_SIZE:
        return after_size(byte);
    case CHUNK_EXTENSION:
        return byte == '\r' ? CHUNK_SIZE_LF : expect_text(byte, byte == '"' ? CHUNK_QUOTED : CHUNK_EXTENSION);
    case CHUNK_QUOTED:
        return byte == '"' ? CHUNK_EXTENSION : expect_text(byte, byte == '\\' ? CHUNK_ESCAPED : CHUNK_QUOTED);
    case CHUNK_ESCAPED:
        return expect_text(byte, CHUNK_QUOTED);
    case CHUNK_SIZE_LF:
        return expect(byte, '\n', body->remaining ? CHUNK_DATA : CHUNK_TRAILER_START);
    case CHUNK_DATA_CR:
        return expect(byte, '\r', CHUNK_DATA_LF);
    case CHUNK_DATA_LF:
        return expect(byte, '\n', CHUNK_SIZE_START);
    case CHUNK_TRAILER_START:
        return byte == '\r' ? CHUNK_FINAL_LF : expect_text(byte, CHUNK_TRAILER);
    case CHUNK_TRAILER:
        return byte == '\r' ? CHUNK_TRAILER_LF : expect_text(byte, CHUNK_TRAILER);
    case CHUNK_TRAILER_LF:
        return expect(byte, '\n', CHUNK_TRAILER_START);
    case CHUNK_FINAL_LF:
        return expect(byte, '\n', CHUNK_END);
    default:
        return CHUNK_INVALID;
    }
}

/* For a byte of a response that next_step() refuses. Browsers and curl end a line at any line feed, and do not look
 * into extensions and trailers. */
static enum http1_chunk_step forgiving_step(const struct http1_body *body, char byte)
{
    enum http1_chunk_step after_size_line = body->remaining ? CHUNK_DATA : CHUNK_TRAILER_START;
    switch (body->step) {
    case CHUNK_SIZE:
    case CHUNK_AFTER_SIZE:
        return expect(byte, '\n', after_size_line);
    case CHUNK_EXTENSION:
    case CHUNK_QUOTED:
    case CHUNK_ESCAPED:
        return byte == '\n' ? after_size_line : CHUNK_EXTENSION;
    case CHUNK_SIZE_LF:
        return expect(byte, '\r', CHUNK_SIZE_LF);
    case CHUNK_DATA_CR:
        return expect(byte, '\n', CHUNK_SIZE_START);
    case CHUNK_TRAILER_START:
        return byte == '\n' ? CHUNK_END : CHUNK_TRAILER;
    case CHUNK_TRAILER:
        return byte == '\n' ? CHUNK_TRAILER_START : CHUNK_TRAILER;
    default:
        return CHUNK_INVALID;
    }
}

static enum http1_chunk_step take_framing_byte(struct http1_body *body, char byte)
{
    if (++body->overhead > HTTP1_CHUNK_OVERHEAD_MAX)
        return CHUNK_INVALID;
    enum http1_chunk_step step = next_step(body, byte);
    if (step != CHUNK_INVALID || !body->is_response)
        return step;
    body->is_doubtful = true;
    return forgiving_step(body, byte);
}

static void gather_trailers(struct http1_body *body, char byte)
{
    if (!body->raw_trailers.data && body->step == CHUNK_TRAILER && body->trailer_arena)
        body->raw_trailers = text_in_arena(body->trailer_arena, HTTP1_TRAILER_BYTES_MAX);
    if (body->raw_trailers.data)
        text_add_byte(&body->raw_trailers, byte);
}

/* RFC 9110 6.5.1: fields that frame, route, authenticate or steer a cache have no place in a trailer. */
static void finish_trailers(struct http1_body *body)
{
    struct http_head fields = { 0 };
    struct http1_error error;
    if (!body->raw_trailers.data || body->raw_trailers.overflowed ||
        !http1_read_fields_leniently(text_span(&body->raw_trailers), body->trailer_arena, &fields, &error))
        return;
    body->trailers =
        http_head_lines(&fields, ~(HTTP_FIELD(HTTP_OTHER_FIELD) | HTTP_FIELD(HTTP_ETAG)), body->trailer_arena);
}

static void decode_chunks(struct http1_body *body, struct buffer *input, struct span fresh)
{
    char *front = input->memory + input->start;
    while (fresh.length && body->step < CHUNK_END) {
        if (body->step == CHUNK_DATA) {
            struct span data = span_first(fresh, body->remaining);
            if (data.data != front + body->ready)
                memmove(front + body->ready, data.data, data.length);
            body->ready += data.length;
            body->remaining -= data.length;
            body->overhead = 0;
            body->step = body->remaining ? CHUNK_DATA : CHUNK_DATA_CR;
            fresh = span_skip(fresh, data.length);
        } else {
            body->step = take_framing_byte(body, fresh.data[0]);
            gather_trailers(body, fresh.data[0]);
            fresh = span_skip(fresh, 1);
        }
    }
    buffer_remove(input, body->ready, (size_t)(fresh.data - front) - body->ready);
    if (body->step == CHUNK_INVALID) {
        body->state = HTTP1_BODY_BROKEN;
    } else if (body->step == CHUNK_END) {
        body->state = HTTP1_BODY_WHOLE;
        finish_trailers(body);
    }
}

void http1_body_decode(struct http1_body *body, struct buffer *input)
{
    struct span fresh = span_skip(buffer_span(input), body->ready);
    if (body->state != HTTP1_BODY_OPEN || fresh.length == 0)
        return;
    if (body->kind == HTTP1_BODY_CHUNKED) {
        decode_chunks(body, input, fresh);
        return;
    }
    size_t gained = MIN(fresh.length, body->remaining);
    body->ready += gained;
    body->remaining -= gained;
    if (body->remaining == 0)
        body->state = HTTP1_BODY_WHOLE;
}

void http1_body_end_of_input(struct http1_body *body)
{
    if (body->state != HTTP1_BODY_OPEN)
        return;
    /* The last chunk has said that all of the data is there, and some servers close without the line after it. */
    bool lacks_only_a_line = body->is_response && !body->raw_trailers.data &&
                             (body->step == CHUNK_TRAILER_START || body->step == CHUNK_FINAL_LF);
    body->is_doubtful |= lacks_only_a_line;
    body->state = body->kind == HTTP1_BODY_UNTIL_CLOSE || lacks_only_a_line ? HTTP1_BODY_WHOLE : HTTP1_BODY_BROKEN;
}

void http1_body_consume(struct http1_body *body, struct buffer *input, size_t bytes)
{
    assert(bytes <= body->ready);
    body->ready -= bytes;
    buffer_consume(input, bytes);
}

void http1_body_frame(struct http1_piece *piece, struct span data, bool chunked, bool last)
{
    piece->parts[0] = piece->parts[2] = SPAN_EMPTY;
    piece->parts[1] = data;
    if (!chunked)
        return;
    if (data.length) {
        struct text size_line = TEXT_IN(piece->size_line);
        text_add_format(&size_line, "%zx\r\n", data.length);
        piece->parts[0] = text_span(&size_line);
        piece->parts[2] = last ? SPAN("\r\n0\r\n\r\n") : SPAN("\r\n");
    } else if (last) {
        piece->parts[2] = SPAN("0\r\n\r\n");
    }
}

void http1_body_frame_trailers(struct http1_piece *piece, struct span trailers)
{
    piece->parts[0] = SPAN("0\r\n");
    piece->parts[1] = trailers;
    piece->parts[2] = SPAN("\r\n");
}
