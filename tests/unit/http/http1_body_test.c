#include "http/http1_body.h"

#include "heads.h"

static struct http1_body body;
static struct span leftover;
static bool is_response;

/* Feeds wire in pieces of step bytes, then closes. Returns the body. */
static struct span decode(enum http1_body_kind kind, uint64_t length, struct span wire, size_t step)
{
    struct buffer input = { 0 };
    struct text out = text_in_arena(&arena, wire.length);
    http1_body_start(&body, &(struct http1_framing){ .body = kind, .length = length, .is_response = is_response });
    http1_body_keep_trailers(&body, &arena);
    for (; wire.length; wire = span_skip(wire, step)) {
        buffer_append(&input, span_first(wire, step));
        http1_body_decode(&body, &input);
        struct span taken = span_first(http1_body_peek(&body, &input), wire.length > step ? step / 2 : SIZE_MAX);
        text_add(&out, taken);
        http1_body_consume(&body, &input, taken.length);
    }
    http1_body_end_of_input(&body);
    leftover = arena_copy(&arena, buffer_span(&input));
    buffer_clear(&input);
    return text_span(&out);
}

static const char *const whole_bodies[][3] = {
    { "0\r\n\r\n", "", "" },
    { "2\r\nab\r\n00A\r\n0123456789\r\n000\r\n\r\n", "ab0123456789", "" },
    { "2;a=b;c=d\r\nab\r\n0;e\r\n\r\n", "ab", "" },
    { "2 \t\r\nab\r\n1 ; a = \"x\\\";\"\r\nc\r\n0 \r\n\r\n", "abc", "" },
    { "1\r\na\r\n0\r\nSum: 1\r\n 2\r\nETag:\"e\"\r\n\r\n", "a", "Sum: 1 2\r\nETag: \"e\"\r\n" },
    { "0\r\nContent-Length: 5\r\nHost: h\r\nSet-Cookie: c\r\nConnection: close\r\nA: b\r\n\r\n", "", "A: b\r\n" },
};

START_TEST(chunks_decode_however_they_arrive)
{
    struct text wire = text_in_arena(&arena, 200);
    text_add_format(&wire, "%sNEXT", whole_bodies[_i][0]);
    for (size_t step = 1; step <= wire.length; step++) {
        ck_assert_span_eq(decode(HTTP1_BODY_CHUNKED, 0, text_span(&wire), step), whole_bodies[_i][1]);
        ck_assert_int_eq(body.state, HTTP1_BODY_WHOLE);
        ck_assert_span_eq(body.trailers, whole_bodies[_i][2]);
        ck_assert_span_eq(leftover, "NEXT");
    }
    is_response = true;
    decode(HTTP1_BODY_CHUNKED, 0, text_span(&wire), 7);
    is_response = false;
    ck_assert(body.state == HTTP1_BODY_WHOLE && !body.is_doubtful);
    for (size_t cut = 0; cut < strlen(whole_bodies[_i][0]); cut++) {
        decode(HTTP1_BODY_CHUNKED, 0, span_first(text_span(&wire), cut), 7);
        ck_assert_int_eq(body.state, HTTP1_BODY_BROKEN);
    }
}
END_TEST

static const char *const broken_bodies[] = {
    "\r\n\r\n",
    " 0\r\n\r\n",
    "0x1\r\na\r\n0\r\n\r\n",
    "+1\r\na\r\n0\r\n\r\n",
    "0 1\r\na\r\n0\r\n\r\n",
    "1\na\r\n0\r\n\r\n",
    "1\r\na\n0\r\n\r\n",
    "1\r\naXY0\r\n\r\n",
    "1;a\nb\r\na\r\n0\r\n\r\n",
    "1;a\rb\r\na\r\n0\r\n\r\n",
    "1;a=\"\r\na\r\n0\r\n\r\n",
    "10000000000000000\r\n\r\n",
    "0\r\nA: b\n\r\n",
    "0\r\n\n",
};

START_TEST(ambiguous_chunks_break_the_body)
{
    decode(HTTP1_BODY_CHUNKED, 0, span_of(broken_bodies[_i]), 100);
    ck_assert_int_eq(body.state, HTTP1_BODY_BROKEN);
}
END_TEST

static const char *const sloppy_bodies[][3] = {
    { "1\na\n1 \nb\n0\n\n", "ab", "" },
    { "1\r\r\na\r\n0\r\n\r\n", "a", "" },
    { "1;x\na\r\n0\r\n\r\n", "a", "" },
    { "1;x=\"y\r\na\r\n0\r\n\r\n", "a", "" },
    { "1;\x01\r\na\r\n0\r\n\r\n", "a", "" },
    { "1\r\na\r\n0\r\nB: \x01\nC: d\n\n", "a", "B: \x01\r\nC: d\r\n" },
    { "1\r\na\r\n0\r\n", "a", "" },
    { "1\r\na\r\n0\r\n\r", "a", "" },
    { "1\r\na\r\n" },
    { "1\r\na\r\n0" },
    { "1\r\na\r\n0\r\nB: c\r\n" },
    { "1\r\nab\r\n0\r\n\r\n" },
    { "1\r\na0\r\n\r\n" },
    { "1\r\na\r\n\r\n0\r\n\r\n" },
    { "1 x\r\na\r\n0\r\n\r\n" },
    { "0x1\r\na\r\n0\r\n\r\n" },
    { "10000000000000000\n\n" },
};

START_TEST(only_a_response_may_have_sloppy_chunks)
{
    struct span wire = span_of(sloppy_bodies[_i][0]);
    for (size_t step = 1; step <= wire.length; step++) {
        is_response = true;
        struct span data = decode(HTTP1_BODY_CHUNKED, 0, wire, step);
        is_response = false;
        ck_assert_int_eq(body.state, sloppy_bodies[_i][1] ? HTTP1_BODY_WHOLE : HTTP1_BODY_BROKEN);
        if (sloppy_bodies[_i][1]) {
            ck_assert(body.is_doubtful);
            ck_assert_span_eq(data, sloppy_bodies[_i][1]);
            ck_assert_span_eq(body.trailers, sloppy_bodies[_i][2]);
        }
        decode(HTTP1_BODY_CHUNKED, 0, wire, step);
        ck_assert_int_eq(body.state, HTTP1_BODY_BROKEN);
    }
}
END_TEST

static void decode_padded(struct span start, size_t padding)
{
    struct text wire = text_in_arena(&arena, padding + 100);
    text_add(&wire, start);
    while (padding--)
        text_add_byte(&wire, 'x');
    text_add(&wire, SPAN("\r\n\r\n"));
    decode(HTTP1_BODY_CHUNKED, 0, text_span(&wire), 4096);
}

START_TEST(extensions_and_trailers_are_limited)
{
    decode_padded(SPAN("0\r\nA: "), HTTP1_TRAILER_BYTES_MAX - 7);
    ck_assert(body.state == HTTP1_BODY_WHOLE && body.trailers.length == HTTP1_TRAILER_BYTES_MAX - 2);
    decode_padded(SPAN("0\r\nA: "), HTTP1_TRAILER_BYTES_MAX);
    ck_assert(body.state == HTTP1_BODY_WHOLE && body.trailers.length == 0);
    decode_padded(SPAN("0;"), HTTP1_CHUNK_OVERHEAD_MAX);
    ck_assert_int_eq(body.state, HTTP1_BODY_BROKEN);
}
END_TEST

START_TEST(other_bodies_end_at_their_length_or_at_the_close)
{
    ck_assert_span_eq(decode(HTTP1_BODY_SIZED, 3, SPAN("abcNEXT"), 2), "abc");
    ck_assert_int_eq(body.state, HTTP1_BODY_WHOLE);
    ck_assert_span_eq(leftover, "NEXT");
    decode(HTTP1_BODY_SIZED, 4, SPAN("abc"), 2);
    ck_assert_int_eq(body.state, HTTP1_BODY_BROKEN);
    ck_assert_span_eq(decode(HTTP1_BODY_UNTIL_CLOSE, 0, SPAN("abc"), 2), "abc");
    ck_assert_int_eq(body.state, HTTP1_BODY_WHOLE);
}
END_TEST

static void add_piece(struct text *wire, const struct http1_piece *piece)
{
    for (size_t i = 0; i < COUNT_OF(piece->parts); i++)
        text_add(wire, piece->parts[i]);
}

START_TEST(random_bodies_survive_framing)
{
    uint64_t state = 4;
    for (int round = 0; round < 500; round++, arena_release(&arena)) {
        struct text data = text_in_arena(&arena, unit_random_below(&state, 2000));
        while (data.length < data.capacity)
            text_add_byte(&data, PICK(&state, "\r\n0a;"));
        struct text wire = text_in_arena(&arena, 6 * data.length + 100);
        struct span rest = text_span(&data), trailers = round % 2 ? SPAN("A: b\r\n") : SPAN_EMPTY;
        struct http1_piece piece;
        do {
            struct span part = span_first(rest, unit_random_below(&state, 300));
            rest = span_skip(rest, part.length);
            http1_body_frame(&piece, part, true, !rest.length && !trailers.length);
            add_piece(&wire, &piece);
        } while (rest.length);
        if (trailers.length) {
            http1_body_frame_trailers(&piece, trailers);
            add_piece(&wire, &piece);
        }
        struct span decoded = decode(HTTP1_BODY_CHUNKED, 0, text_span(&wire), 1 + unit_random_below(&state, 500));
        ck_assert(span_equals(decoded, text_span(&data)) && span_equals(body.trailers, trailers));
        ck_assert(body.state == HTTP1_BODY_WHOLE && !leftover.length);
    }
}
END_TEST

void unit_add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, chunks_decode_however_they_arrive, whole_bodies);
    ADD_TABLE_TEST(tests, ambiguous_chunks_break_the_body, broken_bodies);
    ADD_TABLE_TEST(tests, only_a_response_may_have_sloppy_chunks, sloppy_bodies);
    tcase_add_test(tests, extensions_and_trailers_are_limited);
    tcase_add_test(tests, other_bodies_end_at_their_length_or_at_the_close);
    tcase_add_test(tests, random_bodies_survive_framing);
}
