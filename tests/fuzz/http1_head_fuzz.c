/* The input is what a client, or an origin, sends first. */
#include "fuzz.h"
#include "http/http1_lenient.h"

static struct span lines_of(const struct http_head *head, struct arena *arena)
{
    struct text out = text_in_arena(arena, http_head_fields_bytes(head) + 2);
    http_head_write_fields(head, 0, &out);
    text_add(&out, SPAN("\r\n"));
    return text_span(&out);
}

static bool parse(struct span text, bool is_request, struct arena *arena, struct http_head *head,
                  struct http1_framing *framing)
{
    struct http1_error error;
    bool parsed = is_request ? http1_parse_request(text, arena, head, framing, &error)
                             : http1_parse_response(text, false, arena, head, framing, &error);
    assert(parsed || (error.reason && error.status >= 400));
    return parsed;
}

/* The head as a proxy writes it must mean to the next hop what it meant here. */
static void check_rewritten(const struct http_head *head, const struct http1_framing *framing, bool is_request,
                            struct arena *arena)
{
    struct span lines = lines_of(head, arena);
    struct text out = text_in_arena(arena, head->target.length + head->reason.length + lines.length + 100);
    if (is_request)
        text_add_format(&out, "%.*s %.*s HTTP/1.%u\r\n", SPAN_ARGS(head->method), SPAN_ARGS(head->target),
                        head->minor_version);
    else
        text_add_format(&out, "HTTP/1.%u %u %.*s\r\n", head->minor_version, head->status, SPAN_ARGS(head->reason));
    text_add(&out, lines);
    struct http_head again;
    struct http1_framing framed;
    bool parsed = parse(text_span(&out), is_request, arena, &again, &framed);
    assert(parsed && span_equals(lines_of(&again, arena), lines) && span_equals(again.target, head->target));
    assert(framed.body == framing->body && framed.length == framing->length);
}

static void check(struct span text, bool is_request, struct arena *arena)
{
    struct http_head head, second;
    struct http1_framing framing;
    struct http1_error error;
    if (!parse(text, is_request, arena, &head, &framing))
        return;
    fuzz_check_fields(&head);
    assert(!framing.is_doubtful || (!is_request && !framing.keep_alive));
    check_rewritten(&head, &framing, is_request, arena);
    if (is_request) {
        /* Whichever reading took the request, the second must see the same in it. */
        text = span_skip(text, http1_empty_lines_length(text));
        bool read = http1_read_request_leniently(text, arena, &second, &error);
        assert(read && span_equals(lines_of(&second, arena), lines_of(&head, arena)));
        assert(span_equals(second.method, head.method) && span_equals(second.target, head.target));
        assert(http_head_count(&head, HTTP_CONTENT_LENGTH) + http_head_count(&head, HTTP_TRANSFER_ENCODING) <= 1);
    }
    http_head_remove_hop_by_hop(&head);
    fuzz_check_fields(&head);
}

void fuzz_one(struct span input, struct arena *arena)
{
    size_t searched = 0, length = http1_head_length(input, &searched);
    searched = 0;
    size_t in_halves = http1_head_length(span_first(input, input.length / 2), &searched);
    if (!in_halves)
        in_halves = http1_head_length(input, &searched);
    assert(in_halves == length);
    if (length && http1_may_start_request(input))
        check(fuzz_isolate(span_first(input, length)), true, arena);
    if (http1_may_start_response(input)) /* whose head may end with the connection */
        check(fuzz_isolate(length ? span_first(input, length) : input), false, arena);
}
