/* The input is a chunked body, which must decode alike however it is cut into reads. */
#include "fuzz.h"
#include "http/http1_body.h"

struct decoded {
    struct http1_body body;
    struct text data;
    size_t left;
};

static struct decoded decode(struct span wire, size_t step, bool is_response, struct arena *arena)
{
    struct decoded result = { .data = text_in_arena(arena, wire.length) };
    struct buffer input = { 0 };
    http1_body_start(&result.body, &(struct http1_framing){ .body = HTTP1_BODY_CHUNKED, .is_response = is_response });
    http1_body_keep_trailers(&result.body, arena);
    for (; wire.length && result.body.state == HTTP1_BODY_OPEN; wire = span_skip(wire, step)) {
        buffer_append(&input, span_first(wire, step));
        http1_body_decode(&result.body, &input);
    }
    text_add(&result.data, http1_body_peek(&result.body, &input));
    result.left = wire.length + buffer_length(&input) - result.body.ready;
    buffer_clear(&input);
    return result;
}

static struct decoded check(struct span input, bool is_response, struct arena *arena)
{
    struct decoded whole = decode(input, input.length, is_response, arena);
    struct decoded cut = decode(input, 1 + input.length % 7, is_response, arena);
    assert(whole.body.state == cut.body.state && whole.left == cut.left);
    assert(span_equals(text_span(&whole.data), text_span(&cut.data)));
    assert(span_equals(whole.body.trailers, cut.body.trailers));

    struct http_head trailers = { 0 };
    http_head_add_lines(&trailers, arena, whole.body.trailers);
    fuzz_check_fields(&trailers);
    assert(!(trailers.present & ~(HTTP_FIELD(HTTP_OTHER_FIELD) | HTTP_FIELD(HTTP_ETAG))));
    return whole;
}

void fuzz_one(struct span input, struct arena *arena)
{
    struct decoded request = check(input, false, arena), response = check(input, true, arena);
    /* A response is in doubt exactly where a request is refused. */
    assert(!request.body.is_doubtful);
    if (response.body.is_doubtful)
        assert(request.body.state == HTTP1_BODY_BROKEN);
    else
        assert(request.body.state == response.body.state && request.left == response.left);
}
