#include "proxy/body/size_filter.h"
#include "scripted.h"

enum {
    SEEDS = 20
};

#define DIGITS "0123456789"

static struct arena arena;
static struct scripted inner;

static struct source *open_with_limit(const uint64_t *limit)
{
    return size_filter_open(scripted_open(&inner, "", SPAN(DIGITS), &arena), limit,
                            (struct failure){ FAILURE_TOO_BIG, 413 }, &arena);
}

START_TEST(body_passes_up_to_the_limit_and_no_byte_beyond)
{
    uint64_t state = _i;
    for (uint64_t limit = 0; limit <= strlen(DIGITS) + 1; limit++) {
        struct source *source = open_with_limit(&limit);
        inner.random = unit_random(&state);
        inner.piece_bytes_max = 3;
        struct text out = text_in_arena(&arena, 16);
        enum source_result result = read_at_random(source, &state, &out);
        ck_assert_int_eq(result, limit < strlen(DIGITS) ? SOURCE_FAILED : SOURCE_READY);
        ck_assert(span_starts_with(SPAN(DIGITS), text_span(&out)));
        ck_assert_uint_le(out.length, limit);
        ck_assert_uint_gt(out.length + inner.piece_bytes_max, MIN(limit, strlen(DIGITS)));
    }
}
END_TEST

START_TEST(limit_may_be_set_after_the_head)
{
    uint64_t limit = UINT64_MAX;
    struct source *source = open_with_limit(&limit);
    ck_assert_ptr_eq(await_response(source), &inner.response);
    limit = 9;
    struct body_piece piece;
    ck_assert_int_eq(source_peek(source, &piece), SOURCE_FAILED);
    ck_assert_int_eq(source_failure(source)->kind, FAILURE_TOO_BIG);
    ck_assert_uint_eq(source_failure(source)->status, 413);
}
END_TEST

START_TEST(inner_failure_is_not_taken_for_the_limit)
{
    uint64_t limit = 5, state = 0;
    struct source *source = open_with_limit(&limit);
    inner.fails_at = 5;
    struct text out = text_in_arena(&arena, 16);
    ck_assert_int_eq(read_at_random(source, &state, &out), SOURCE_FAILED);
    ck_assert_int_eq(source_failure(source)->kind, FAILURE_TIMEOUT);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, body_passes_up_to_the_limit_and_no_byte_beyond, 0, SEEDS);
    tcase_add_test(tests, limit_may_be_set_after_the_head);
    tcase_add_test(tests, inner_failure_is_not_taken_for_the_limit);
}
