/* How calls travel through a stack of sources, and the source of a text. */
#include "proxy/body/text_source.h"
#include "scripted.h"

struct layer {
    struct source source;
    char name;
};

static char calls[64];

static void note(struct source *source, char call)
{
    size_t length = strlen(calls);
    calls[length] = call;
    calls[length + 1] = CONTAINER_OF(source, struct layer, source)->name;
}

static void on_stall(struct source *source)
{
    note(source, 's');
}

static void on_pause(struct source *source)
{
    note(source, 'p');
}

static void on_detach(struct source *source, struct task *owner)
{
    note(source, owner ? 'd' : '?');
}

static void on_close(struct source *source)
{
    note(source, 'c');
}

static const struct source_operations none = { 0 };

START_TEST(notices_reach_every_source_the_innermost_first)
{
    static const struct source_operations noting = {
        .stall = on_stall, .pause = on_pause, .detach = on_detach, .close = on_close
    };
    struct layer inner = { { &noting }, '1' }, middle = { { &none, &inner.source }, '2' };
    struct layer outer = { { &noting, &middle.source }, '3' };
    source_stall(&outer.source);
    source_pause(&outer.source);
    source_detach(&outer.source, &(struct task){ 0 });
    source_close(&outer.source);
    source_close(NULL);
    ck_assert_str_eq(calls, "s1s3p1p3d1d3c1c3");
}
END_TEST

START_TEST(outermost_failure_counts)
{
    struct source inner = { &none }, middle = { &none, &inner }, outer = { &none, &middle };
    source_fail(&inner, FAILURE_TIMEOUT, 504, NULL);
    ck_assert_uint_eq(source_failure(&outer)->status, 504);
    source_fail(&middle, FAILURE_TOO_BIG, 413, NULL);
    ck_assert_uint_eq(source_failure(&outer)->status, 413);
}
END_TEST

START_TEST(text_is_read_through_a_filter_that_does_nothing)
{
    struct text_source text;
    struct source filter = { &none, text_source_open(&text, (struct response){ 404 }, SPAN("not here")) };
    ck_assert_uint_eq(await_response(&filter)->status, 404);
    struct body_piece piece;
    ck_assert_int_eq(source_peek(&filter, &piece), SOURCE_READY);
    source_consume(&filter, 4);
    ck_assert_int_eq(source_peek(&filter, &piece), SOURCE_READY);
    ck_assert_span_eq(piece.data, "here");
    ck_assert(piece.last);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, notices_reach_every_source_the_innermost_first);
    tcase_add_test(tests, outermost_failure_counts);
    tcase_add_test(tests, text_is_read_through_a_filter_that_does_nothing);
}
