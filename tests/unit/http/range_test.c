#include "http/range.h"

#include "heads.h"

#include <inttypes.h>

static struct range_set resolve(struct span value, uint64_t size)
{
    struct http_head *request = request_with("GET", "");
    http_head_add(request, &arena, SPAN("Range"), value);
    struct range_request ranges = range_parse(request, &arena);
    return range_resolve(&ranges, size, &arena);
}

static const struct {
    const char *value;
    uint64_t size;
    const char *answer;
} ranges[] = {
    { "bytes=0-0", 100, "0..1 " },
    { "Bytes=10-", 100, "10..100 " },
    { "bytes=-10", 100, "90..100 " },
    { "bytes=-1000", 100, "0..100 " },
    { "bytes=90-99999999999999999999999", 100, "90..100 " },
    { "bytes=5000000000-", 6000000000, "5000000000..6000000000 " },
    { "bytes=50-59, ,0-9,200-", 100, "50..60 0..10 " },
    { "bytes=0-9,10-19", 100, "0..10 10..20 " },
    { "bytes=50-59,0-9,5-20,-45", 100, "0..21 50..100 " },
    { "bytes=100-", 100, "416" },
    { "bytes=-0", 100, "416" },
    { "bytes=0-", 0, "416" },
    { "bytes=-5", 0, "200" },
    { "bytes=5-4", 100, "200" },
    { "bytes=0-5,x", 100, "200" },
    { "bytes=-", 100, "200" },
    { "bytes=--5", 100, "200" },
    { "bytes=", 100, "200" },
    { "items=0-5", 100, "200" },
};

START_TEST(ranges_resolve_against_a_size)
{
    struct range_set set = resolve(span_of(ranges[_i].value), ranges[_i].size);
    struct text out = text_in_arena(&arena, 200);
    if (set.answer != RANGE_PARTS)
        text_add_number(&out, set.answer == RANGE_WHOLE ? 200 : 416);
    for (size_t i = 0; i < set.count; i++)
        text_add_format(&out, "%" PRIu64 "..%" PRIu64 " ", set.parts[i].start, set.parts[i].end);
    ck_assert_span_eq(text_span(&out), ranges[_i].answer);
}
END_TEST

START_TEST(ranges_are_limited_and_only_for_get)
{
    struct text value = text_in_arena(&arena, 4 * KIB);
    text_add(&value, SPAN("bytes=0-"));
    for (int i = 1; i < RANGES_MAX; i++)
        text_add(&value, SPAN(",0-"));
    ck_assert_uint_eq(resolve(text_span(&value), 100).count, 1);
    text_add(&value, SPAN(",0-"));
    ck_assert_int_eq(resolve(text_span(&value), 100).answer, RANGE_UNSATISFIABLE);
    ck_assert_uint_eq(range_parse(request_with("HEAD", "Range: bytes=0-"), &arena).count, 0);
}
END_TEST

static uint64_t bits(uint64_t start, uint64_t end, uint64_t size)
{
    return start < MIN(end, size) ? (UINT64_C(1) << MIN(end, size)) - (UINT64_C(1) << start) : 0;
}

START_TEST(random_ranges_give_each_wanted_byte_once)
{
    uint64_t state = 2;
    for (int round = 0; round < 3000; round++, arena_release(&arena)) {
        uint64_t size = 1 + unit_random_below(&state, 60), wanted = 0, given = 0;
        struct text value = text_in_arena(&arena, 200);
        text_add(&value, SPAN("bytes="));
        for (uint64_t left = 1 + unit_random_below(&state, 6); left; left--) {
            uint64_t start = unit_random_below(&state, 70), count = 1 + unit_random_below(&state, 9);
            if (unit_random_below(&state, 4)) {
                text_add_format(&value, "%" PRIu64 "-%" PRIu64 ",", start, start + count - 1);
                wanted |= bits(start, start + count, size);
            } else {
                text_add_format(&value, "-%" PRIu64 ",", count);
                wanted |= bits(size - MIN(count, size), size, size);
            }
        }
        struct range_set set = resolve(text_span(&value), size);
        bool sound = true, ascending = true;
        for (size_t i = 0; i < set.count; i++) {
            uint64_t part = bits(set.parts[i].start, set.parts[i].end, size);
            sound &= part && !(given & part) && set.parts[i].end <= size;
            ascending &= part > given;
            given |= part;
        }
        ck_assert_msg(sound && given == wanted && set.ascending == ascending &&
                          set.answer == (wanted ? RANGE_PARTS : RANGE_UNSATISFIABLE),
                      "%.*s of %" PRIu64, SPAN_ARGS(text_span(&value)), size);
    }
}
END_TEST

static const char *const content_ranges[][2] = {
    { "bytes 0-9/10", "Content-Range: bytes 0-9/10\r\n" },
    { "Bytes=5-5/*", "Content-Range: bytes 5-5/*\r\n" },
    { "bytes 0-10/10", "" },
    { "bytes 5-4/10", "" },
    { "bytes 5-/10", "" },
    { "bytes -5/10", "" },
    { "bytes */10", "" },
    { "bytes 0-9", "" },
    { "bytes 0-9/99999999999999999999", "" },
};

START_TEST(content_range_is_read_and_written)
{
    struct content_range range;
    struct text out = text_in_arena(&arena, RANGE_FIELD_BYTES_MAX);
    if (content_range_parse(span_of(content_ranges[_i][0]), &range))
        content_range_write(&out, range.bytes, range.size);
    ck_assert_span_eq(text_span(&out), content_ranges[_i][1]);
}
END_TEST

START_TEST(open_and_unsatisfied_ranges_are_written)
{
    struct text out = text_in_arena(&arena, 2 * RANGE_FIELD_BYTES_MAX);
    range_write_request(&out, (struct byte_range){ 5, HTTP_LENGTH_UNKNOWN });
    content_range_write(&out, (struct byte_range){ 0 }, 10);
    ck_assert_span_eq(text_span(&out), "Range: bytes=5-\r\nContent-Range: bytes */10\r\n");
}
END_TEST

START_TEST(a_multipart_body_has_its_announced_length)
{
    struct range_set set = resolve(SPAN("bytes=-2,0-0"), 10);
    struct multipart multipart = multipart_start(&set, SPAN("text/plain"), 0xabc, &arena);
    struct text body = text_in_arena(&arena, 400);
    for (size_t i = 0; i < set.count; i++) {
        text_add(&body, multipart_delimiter(&multipart, i));
        text_add(&body, span_skip(span_first(SPAN("0123456789"), set.parts[i].end), set.parts[i].start));
    }
    text_add(&body, multipart_delimiter(&multipart, set.count));
    ck_assert_span_eq(multipart.content_type, "multipart/byteranges; boundary=0000000000000abc");
    ck_assert_span_eq(text_span(&body),
                      "\r\n--0000000000000abc\r\nContent-Type: text/plain\r\nContent-Range: bytes 8-9/10\r\n\r\n89"
                      "\r\n--0000000000000abc\r\nContent-Type: text/plain\r\nContent-Range: bytes 0-0/10\r\n\r\n0"
                      "\r\n--0000000000000abc--\r\n");
    ck_assert_uint_eq(multipart.length, body.length);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, ranges_resolve_against_a_size, ranges);
    tcase_add_test(tests, ranges_are_limited_and_only_for_get);
    tcase_add_test(tests, random_ranges_give_each_wanted_byte_once);
    ADD_TABLE_TEST(tests, content_range_is_read_and_written, content_ranges);
    tcase_add_test(tests, open_and_unsatisfied_ranges_are_written);
    tcase_add_test(tests, a_multipart_body_has_its_announced_length);
}
