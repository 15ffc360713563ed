#include "http/http1_body.h"

struct decoding {
    struct http1_body *body;
    char *front;
};

static int on_chunk_data(llhttp_t *parser, const char *data, size_t length)
{
    struct decoding *decoding = parser->data;
    memmove(decoding->front + decoding->body->ready, data, length);
    decoding->body->ready += length;
    return HPE_OK;
}

static int on_last_chunk(llhttp_t *parser)
{
    return HPE_PAUSED;
}

static const llhttp_settings_t chunk_settings = { .on_body = on_chunk_data, .on_message_complete = on_last_chunk };

void http1_body_start(struct http1_body *body, const struct http1_framing *framing)
{
    body->kind = framing->body;
    body->state = framing->body == HTTP1_BODY_NONE ? HTTP1_BODY_WHOLE : HTTP1_BODY_OPEN;
    body->ready = body->overhead = 0;
    body->remaining = framing->body == HTTP1_BODY_SIZED ? framing->length : UINT64_MAX;
    if (body->kind == HTTP1_BODY_CHUNKED) {
        /* llhttp decodes chunks only after a head that announces them; the real one has been checked already. */
        static const char announcement[] = "PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n";
        llhttp_init(&body->chunks, HTTP_REQUEST, &chunk_settings);
        llhttp_execute(&body->chunks, announcement, strlen(announcement));
    }
}

static void decode_chunks(struct http1_body *body, struct buffer *input, struct span fresh)
{
    size_t ready_before = body->ready;
    struct decoding decoding = { body, input->memory + input->start };
    body->chunks.data = &decoding;
    llhttp_errno_t result = llhttp_execute(&body->chunks, fresh.data, fresh.length);
    body->chunks.data = NULL;

    size_t used = result == HPE_PAUSED ? (size_t)(llhttp_get_error_pos(&body->chunks) - fresh.data) : fresh.length;
    size_t gained = body->ready - ready_before;
    buffer_remove(input, body->ready, used - gained);
    body->overhead = gained ? 0 : body->overhead + used;
    if (result == HPE_PAUSED)
        body->state = HTTP1_BODY_WHOLE;
    else if (result != HPE_OK || body->overhead > HTTP1_CHUNK_OVERHEAD_MAX)
        body->state = HTTP1_BODY_BROKEN;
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
    if (body->state == HTTP1_BODY_OPEN)
        body->state = body->kind == HTTP1_BODY_UNTIL_CLOSE ? HTTP1_BODY_WHOLE : HTTP1_BODY_BROKEN;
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
