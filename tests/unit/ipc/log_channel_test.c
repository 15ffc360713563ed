/* A log's ring at its limits, without threads. */
#include "ipc/log_channel.h"
#include "unit.h"

enum {
    RING_BYTES = 4096
};

static char filler[RING_BYTES];

START_TEST(a_line_that_does_not_fit_is_counted_and_overwrites_nothing)
{
    struct log_channel *channel = log_channel_create(1, RING_BYTES);
    log_channel_add(channel, 0, SPAN("first\n"));
    log_channel_add(channel, 0, (struct span){ filler, RING_BYTES - strlen("first\n") });
    log_channel_add(channel, 0, SPAN("last\n"));
    char storage[2 * RING_BYTES];
    struct text out = TEXT_IN(storage);
    log_channel_collect(channel, &out);
    ck_assert_span_eq(text_span(&out), "first\nlast\n");
    ck_assert_uint_eq(log_channel_dropped(channel), 1);
    log_channel_destroy(channel);
}
END_TEST

START_TEST(a_line_that_can_never_be_collected_holds_up_no_other_producer)
{
    struct log_channel *channel = log_channel_create(2, RING_BYTES);
    char storage[64];
    log_channel_add(channel, 0, (struct span){ filler, sizeof(storage) + 1 });
    log_channel_add(channel, 1, SPAN("other\n"));
    struct text out = TEXT_IN(storage);
    log_channel_collect(channel, &out);
    ck_assert_span_eq(text_span(&out), "other\n");
    log_channel_destroy(channel);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_line_that_does_not_fit_is_counted_and_overwrites_nothing);
    tcase_add_test(tests, a_line_that_can_never_be_collected_holds_up_no_other_producer);
}
