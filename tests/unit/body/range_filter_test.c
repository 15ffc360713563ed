#include "proxy/body/range_filter.h"
#include "scripted.h"

enum {
    SEEDS = 8,
    ROUNDS = 500,
    BODY_BYTES_MAX = 2000,
    PARTS_MAX = 12
};

#define FIELDS "Content-Type: text/plain\r\nETag: \"a\"\r\nContent-MD5: eA==\r\n"
#define LETTERS SPAN("abcdefghijklmnopqrstuvwxyz")

static struct arena arena;
static struct scripted inner;
static uint64_t random_state;

static struct source *open_with_ranges(const char *fields, struct span body, const char *ranges)
{
    struct http_head request = { SPAN("GET") };
    http_head_add(&request, &arena, SPAN("Range"), span_of(ranges));
    struct range_request asked = range_parse(&request, &arena);
    struct range_set *set = arena_allocate(&arena, sizeof(*set));
    *set = range_resolve(&asked, body.length, &arena);
    struct source *source = scripted_open(&inner, fields, body, &arena);
    inner.response.parts = set->answer == RANGE_PARTS ? set : NULL;
    return range_filter_open(source, &arena);
}

static struct span read_all(struct source *source)
{
    struct text out = text_in_arena(&arena, 16 * KIB);
    ck_assert_int_eq(read_at_random(source, &random_state, &out), SOURCE_READY);
    return text_span(&out);
}

static struct span boundary_of(const struct response *response)
{
    struct http_head head = { 0 };
    http_head_add_lines(&head, &arena, response->fields);
    struct span boundary = http_head_value(&head, HTTP_CONTENT_TYPE);
    ck_assert(span_take_prefix(&boundary, SPAN("multipart/byteranges; boundary=")) && boundary.length);
    return boundary;
}

/* Written out here, so that the filter is not held against the functions that it uses. */
static struct span multipart_body(const struct range_set *set, struct span body, struct span boundary,
                                  const char *type_line)
{
    struct text out = text_in_arena(&arena, 16 * KIB);
    for (const struct byte_range *part = set->parts; part < set->parts + set->count; part++) {
        text_add_format(&out, "\r\n--%.*s\r\n%sContent-Range: bytes %ju-%ju/%zu\r\n\r\n", SPAN_ARGS(boundary),
                        type_line, (uintmax_t)part->start, (uintmax_t)part->end - 1, body.length);
        text_add(&out, span_skip(span_first(body, part->end), part->start));
    }
    text_add_format(&out, "\r\n--%.*s--\r\n", SPAN_ARGS(boundary));
    return text_span(&out);
}

START_TEST(response_without_parts_passes_unchanged)
{
    struct source *source = open_with_ranges(FIELDS, LETTERS, "lines=1-2");
    inner.trailers = SPAN("Sum: 1\r\n");
    struct response *response = await_response(source);
    ck_assert_uint_eq(response->status, 200);
    ck_assert_span_eq(response->fields, FIELDS);
    struct body_piece piece;
    ck_assert_int_eq(source_peek(source, &piece), SOURCE_READY);
    ck_assert_span_eq(piece.trailers, "Sum: 1\r\n");
    ck_assert_span_eq(read_all(source), "abcdefghijklmnopqrstuvwxyz");
}
END_TEST

START_TEST(one_part_becomes_a_206_after_the_interim_heads)
{
    struct source *source = open_with_ranges(FIELDS, LETTERS, "bytes=2-5");
    inner.interim_heads = 1;
    struct response *response;
    ck_assert_int_eq(source_head(source, &response), SOURCE_READY);
    ck_assert_uint_eq(response->status, 103);
    response = await_response(source);
    ck_assert_uint_eq(response->status, 206);
    ck_assert_uint_eq(response->length, 4);
    ck_assert_ptr_null(response->parts);
    ck_assert_span_eq(response->fields, "Content-Type: text/plain\r\nETag: \"a\"\r\nContent-Range: bytes 2-5/26\r\n");
    ck_assert_span_eq(read_all(source), "cdef");
}
END_TEST

START_TEST(several_parts_become_a_multipart_body_in_the_order_asked_for)
{
    struct source *source = open_with_ranges(FIELDS, LETTERS, "bytes=-2,0-0");
    struct response *response = await_response(source);
    const char *boundary = arena_copy(&arena, boundary_of(response)).data;
    ck_assert_span_eq(
        response->fields,
        arena_format(&arena, "ETag: \"a\"\r\nContent-Type: multipart/byteranges; boundary=%s\r\n", boundary).data);
    struct span expected =
        arena_format(&arena,
                     "\r\n--%s\r\nContent-Type: text/plain\r\nContent-Range: bytes 24-25/26\r\n\r\nyz"
                     "\r\n--%s\r\nContent-Type: text/plain\r\nContent-Range: bytes 0-0/26\r\n\r\na"
                     "\r\n--%s--\r\n",
                     boundary, boundary, boundary);
    ck_assert_span_eq(read_all(source), expected.data);
    ck_assert_uint_eq(response->length, expected.length);
}
END_TEST

START_TEST(each_response_has_a_boundary_of_its_own)
{
    struct span first = boundary_of(await_response(open_with_ranges(FIELDS, LETTERS, "bytes=0-0,2-2")));
    struct span second = boundary_of(await_response(open_with_ranges(FIELDS, LETTERS, "bytes=0-0,2-2")));
    ck_assert(!span_equals(first, second));
}
END_TEST

START_TEST(failure_within_a_part_is_passed_on)
{
    struct source *source = open_with_ranges(FIELDS, LETTERS, "bytes=2-9");
    inner.fails_at = 5;
    await_response(source);
    struct text out = text_in_arena(&arena, 64);
    ck_assert_int_eq(read_at_random(source, &random_state, &out), SOURCE_FAILED);
    ck_assert_span_eq(text_span(&out), "cde");
    ck_assert_int_eq(source_failure(source)->kind, FAILURE_TIMEOUT);
}
END_TEST

static uintmax_t below(uint64_t limit)
{
    return unit_random_below(&random_state, limit);
}

/* Some overlap, some reach past the end, and some lie outside. */
static const char *random_ranges(size_t size)
{
    struct text out = text_in_arena(&arena, 32 * PARTS_MAX);
    for (size_t i = 0, count = 1 + below(below(2) ? 2 : PARTS_MAX); i < count; i++) {
        uintmax_t start = below(size + 2), length = below(1 + size / count), kind = below(12);
        text_add(&out, i ? SPAN(",") : SPAN("bytes="));
        if (kind == 0)
            text_add_format(&out, "-%ju", length);
        else if (kind == 1)
            text_add_format(&out, "%ju-", start);
        else
            text_add_format(&out, "%ju-%ju", start, start + length);
    }
    return arena_copy(&arena, text_span(&out)).data;
}

START_TEST(any_ranges_come_out_exactly_whatever_the_pieces)
{
    random_state = _i;
    unsigned multipart_rounds = 0;
    for (unsigned round = 0; round < ROUNDS; round++, arena_release(&arena)) {
        char bytes[BODY_BYTES_MAX];
        struct span body = { bytes, 1 + below(below(2) ? 8 : sizeof(bytes)) };
        for (size_t i = 0; i < body.length; i++)
            bytes[i] = (char)below(256);
        const char *type_line = below(2) ? "Content-Type: a/b\r\n" : "", *ranges = random_ranges(body.length);
        struct source *source = open_with_ranges(type_line, body, ranges);
        const struct range_set *set = inner.response.parts;
        inner.random = unit_random(&random_state);
        inner.piece_bytes_max = 1 + below(below(2) ? 4 : body.length);
        inner.interim_heads = below(2);

        struct response *response = await_response(source);
        struct span expected = body;
        if (set && set->count == 1)
            expected = span_skip(span_first(body, set->parts[0].end), set->parts[0].start);
        else if (set)
            expected = multipart_body(set, body, boundary_of(response), type_line);
        multipart_rounds += set && set->count > 1;
        ck_assert_msg(span_equals(read_all(source), expected) && response->length == expected.length &&
                          response->status == (set ? 206 : 200),
                      "round %u: %s of %zu bytes", round, ranges, body.length);
    }
    ck_assert_uint_gt(multipart_rounds, ROUNDS / 4);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, response_without_parts_passes_unchanged);
    tcase_add_test(tests, one_part_becomes_a_206_after_the_interim_heads);
    tcase_add_test(tests, several_parts_become_a_multipart_body_in_the_order_asked_for);
    tcase_add_test(tests, each_response_has_a_boundary_of_its_own);
    tcase_add_test(tests, failure_within_a_part_is_passed_on);
    tcase_add_loop_test(tests, any_ranges_come_out_exactly_whatever_the_pieces, 0, SEEDS);
}
