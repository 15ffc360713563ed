/* Requests for ranges of a response that is all there, or not there at all. */
#include "scenarios.h"

#define HOLD_BACK_MS 250

START_TEST(range_is_cut_from_a_stored_response)
{
    uint64_t size = _i ? LARGE : SMALL;
    stock(.size = size);
    struct client *client = ask(.fields = RANGE(size / 5, size / 2));
    expect_path(client, _i ? FOUND " CHECK_SLICES SEND_STORED" : FOUND " SEND_STORED");
    expect_part(client, BYTES(size / 5, size / 2), size, 0);
    expect_part(ask(.fields = "Range: bytes=-7\r\n"), BYTES(size - 7, size), size, 0);
    struct byte_range first = { size - 20, size }, second = { 3, 9 };
    expect_two_parts(ask(.fields = range_field(first, second)), first, second, size, 0);
}
END_TEST

START_TEST(range_outside_a_stored_response_gets_416)
{
    stock();
    struct client *client = ask(.fields = "Range: bytes=100-\r\n");
    expect_path(client, FOUND " SEND_REST");
    expect_body(client, 416, SPAN_EMPTY);
    expect_field(client, "Content-Range: bytes */100\r\n");
}
END_TEST

START_TEST(if_range_for_another_version_gets_the_whole)
{
    stock();
    expect_whole(ask(.fields = "Range: bytes=0-9\r\nIf-Range: \"b\"\r\n"), SMALL, 0);
    expect_part(ask(.fields = "Range: bytes=0-9\r\nIf-Range: \"a\"\r\n"), BYTES(0, 10), SMALL, 0);
}
END_TEST

START_TEST(too_many_ranges_are_passed_on)
{
    char storage[4 * RANGES_MAX + 64] = "";
    struct text field = TEXT_IN(storage);
    text_add(&field, SPAN("Range: bytes=0-0"));
    for (unsigned i = 0; i < RANGES_MAX; i++)
        text_add(&field, SPAN(",0-0"));
    text_add(&field, SPAN("\r\n"));
    struct client *client = ask(.fields = storage);
    origin_answers(expect_fetch(storage));
    expect_path(client, "RULES " PASSED);
    expect_whole(client, SMALL, 0);
}
END_TEST

static struct fetch *begin_widened_fetch(void)
{
    struct fetch *fetch = expect_fetch(RANGE(SLICE, 2 * SLICE));
    origin_begins(fetch, .size = LARGE, .part = { SLICE, 2 * SLICE });
    origin_sends(fetch, 1000);
    return fetch;
}

START_TEST(missed_range_is_widened_to_slices_and_stored_before_it_ends)
{
    struct client *client = ask(.fields = RANGE(SLICE + 10, SLICE + 20));
    struct fetch *fetch = begin_widened_fetch();
    expect_path(client, FETCHED " FINISH_FILL");
    ck_assert_uint_eq(client->body.length, 0);
    origin_finishes(fetch);
    expect_path(client, FETCHED " FINISH_FILL SEND_REST");
    expect_part(client, BYTES(SLICE + 10, SLICE + 20), LARGE, 0);
    expect_stored_part(BYTES(SLICE, 2 * SLICE), LARGE);
}
END_TEST

START_TEST(last_bytes_of_a_range_are_not_held_back_for_long)
{
    struct client *client = ask(.fields = RANGE(SLICE + 10, SLICE + 20));
    struct fetch *fetch = begin_widened_fetch();
    time_passes(HOLD_BACK_MS - 1);
    ck_assert(!client->has_ended);
    time_passes(1);
    expect_part(client, BYTES(SLICE + 10, SLICE + 20), LARGE, 0);
    origin_finishes(fetch);
    expect_stored_part(BYTES(SLICE, 2 * SLICE), LARGE);
}
END_TEST

START_TEST(followers_do_not_wait_for_a_slow_leader_to_take_the_end_of_its_range)
{
    struct client *leader = ask(.fields = RANGE(SLICE + 10, SLICE + 20), .is_slow = true);
    struct client *follower = ask(.fields = RANGE(SLICE, 2 * SLICE));
    client_takes(leader, 1);
    struct fetch *fetch = begin_widened_fetch();
    time_passes(HOLD_BACK_MS);
    expect_path(leader, FETCHED " FINISH_FILL SEND_REST");
    origin_finishes(fetch);
    expect_part(follower, BYTES(SLICE, 2 * SLICE), LARGE, 0);
    client_catches_up(leader);
    expect_part(leader, BYTES(SLICE + 10, SLICE + 20), LARGE, 0);
}
END_TEST

START_TEST(failure_after_the_range_does_not_touch_the_client)
{
    struct client *client = ask(.fields = RANGE(SLICE + 10, SLICE + 20));
    origin_fails(begin_widened_fetch(), FAILURE_TIMEOUT, 504);
    expect_part(client, BYTES(SLICE + 10, SLICE + 20), LARGE, 0);
}
END_TEST

START_TEST(long_suffix_is_widened_by_one_slice)
{
    struct client *client = ask(.fields = "Range: bytes=-40000\r\n");
    origin_answers(expect_fetch("Range: bytes=-171072\r\n"), .size = LARGE, .part = { LARGE - 171072, LARGE });
    expect_part(client, BYTES(LARGE - 40000, LARGE), LARGE, 0);
    expect_stored_part(BYTES(4 * SLICE, LARGE), LARGE);
}
END_TEST

START_TEST(range_offset_limit_fetches_the_whole)
{
    configure("range_offset_limit none\n");
    struct client *client = ask(.fields = RANGE(10, 20));
    struct fetch *fetch = expect_fetch("");
    origin_begins(fetch, .size = LARGE);
    origin_sends(fetch, 20);
    expect_path(client, FETCHED);
    expect_part(client, BYTES(10, 20), LARGE, 0);
    origin_finishes(fetch);
    expect_stored(LARGE, 0);
}
END_TEST

START_TEST(ranges_are_cut_from_a_whole_answer_only_if_they_are_in_order)
{
    struct byte_range early = { 10, 20 }, late = { SLICE, SLICE + 5 };
    struct client *client = ask(.fields = _i ? range_field(late, early) : range_field(early, late));
    origin_answers(expect_fetch(_i ? RANGE(SLICE, 2 * SLICE) : RANGE(0, SLICE)), .size = LARGE);
    if (_i)
        expect_whole(client, LARGE, 0);
    else
        expect_two_parts(client, early, late, LARGE, 0);
    expect_stored(LARGE, 0);
}
END_TEST

START_TEST(range_outside_a_fetched_response_gets_416)
{
    struct client *client = ask(.fields = RANGE(500, 600));
    origin_answers(expect_fetch(RANGE(0, SLICE)), .part = { 0, SMALL });
    expect_path(client, FETCHING " ANSWER SHAPE SEND_REST");
    expect_body(client, 416, SPAN_EMPTY);
    expect_stored(SMALL, 0);
}
END_TEST

START_TEST(signed_range_is_not_widened)
{
    const char *fields = "Range: bytes=10-19\r\nAuthorization: Signature x\r\n";
    struct client *client = ask(.fields = fields);
    origin_answers(expect_fetch(fields), .size = LARGE, .part = { 10, 20 });
    expect_part(client, BYTES(10, 20), LARGE, 0);
}
END_TEST

START_TEST(widened_range_that_is_not_stored_is_still_cut)
{
    struct client *client = ask(.fields = RANGE(10, 20));
    origin_answers(expect_fetch(RANGE(0, SLICE)), .fields = FRESH, .size = LARGE, .part = { 0, SLICE });
    expect_path(client, FETCHED);
    expect_part(client, BYTES(10, 20), LARGE, 0);
    expect_nothing_stored();
}
END_TEST

START_TEST(widened_range_that_cannot_serve_is_asked_for_again_as_it_was)
{
    const char *fields = range_field(BYTES(10, 20), BYTES(2 * SLICE, 2 * SLICE + 5));
    struct client *client = ask(.fields = fields);
    origin_answers(expect_fetch(RANGE(0, SLICE)), .fields = PRIVATE, .size = LARGE, .part = { 0, SLICE });
    origin_answers(expect_fetch(fields), .fields = PRIVATE, .size = LARGE);
    expect_path(client, FETCHING " ANSWER SHAPE " PASSED);
    expect_whole(client, LARGE, 0);
}
END_TEST

START_TEST(part_that_ends_before_its_content_range_fails)
{
    struct client *client = ask(.fields = RANGE(0, SLICE));
    struct fetch *fetch = expect_fetch(RANGE(0, SLICE));
    origin_begins(fetch, .size = LARGE, .part = { 0, SLICE }, .is_unsized = true);
    origin_sends(fetch, 1000);
    origin_ends_early(fetch);
    expect_failure(client, FAILURE_BAD_RESPONSE, 502);
}
END_TEST

START_TEST(part_that_ends_early_after_its_client_has_gone_is_closed)
{
    struct client *client = ask(.fields = RANGE(0, 10));
    struct fetch *fetch = expect_fetch(RANGE(0, SLICE));
    origin_begins(fetch, .size = LARGE, .part = { 0, SLICE }, .is_unsized = true);
    origin_sends(fetch, 1000);
    time_passes(HOLD_BACK_MS);
    ck_assert(client->is_complete && fetch->is_detached);
    origin_ends_early(fetch);
    ck_assert(fetch->is_closed);
}
END_TEST

START_TEST(reloaded_range_of_the_same_version_is_added_to_the_entry)
{
    stock(.size = LARGE, .part = { 0, SLICE });
    struct client *client = ask(.fields = RELOAD "Range: bytes=131072-262143\r\n");
    origin_answers(expect_fetch(RELOAD "Range: bytes=131072-262143\r\n"), .size = LARGE, .part = { SLICE, 2 * SLICE });
    expect_part(client, BYTES(SLICE, 2 * SLICE), LARGE, 0);
    expect_stored_part(BYTES(0, 2 * SLICE), LARGE);
}
END_TEST

START_TEST(follower_does_not_wait_for_a_far_range_that_cannot_be_added)
{
    ask();
    struct fetch *fetch = expect_fetch("");
    origin_begins(fetch, .fields = FRESH, .size = STORED_BYTES_MAX);
    struct byte_range last = { STORED_BYTES_MAX - 10, STORED_BYTES_MAX };
    struct client *client = ask(.fields = RANGE(last.start, last.end));
    origin_answers(expect_fetch(RANGE(last.start, last.end)), .fields = FRESH, .size = STORED_BYTES_MAX, .part = last);
    expect_path(client, FOLLOWING " HIT CHECK_SLICES GAP " PASSED);
    expect_part(client, last, STORED_BYTES_MAX, 0);
    origin_finishes(fetch);
    expect_stored(STORED_BYTES_MAX, 0);
}
END_TEST

void range_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, range_is_cut_from_a_stored_response, 0, 2);
    tcase_add_test(tests, range_outside_a_stored_response_gets_416);
    tcase_add_test(tests, if_range_for_another_version_gets_the_whole);
    tcase_add_test(tests, too_many_ranges_are_passed_on);
    tcase_add_test(tests, missed_range_is_widened_to_slices_and_stored_before_it_ends);
    tcase_add_test(tests, last_bytes_of_a_range_are_not_held_back_for_long);
    tcase_add_test(tests, followers_do_not_wait_for_a_slow_leader_to_take_the_end_of_its_range);
    tcase_add_test(tests, failure_after_the_range_does_not_touch_the_client);
    tcase_add_test(tests, long_suffix_is_widened_by_one_slice);
    tcase_add_test(tests, range_offset_limit_fetches_the_whole);
    tcase_add_loop_test(tests, ranges_are_cut_from_a_whole_answer_only_if_they_are_in_order, 0, 2);
    tcase_add_test(tests, range_outside_a_fetched_response_gets_416);
    tcase_add_test(tests, signed_range_is_not_widened);
    tcase_add_test(tests, widened_range_that_is_not_stored_is_still_cut);
    tcase_add_test(tests, widened_range_that_cannot_serve_is_asked_for_again_as_it_was);
    tcase_add_test(tests, part_that_ends_before_its_content_range_fails);
    tcase_add_test(tests, part_that_ends_early_after_its_client_has_gone_is_closed);
    tcase_add_test(tests, reloaded_range_of_the_same_version_is_added_to_the_entry);
    tcase_add_test(tests, follower_does_not_wait_for_a_far_range_that_cannot_be_added);
}
