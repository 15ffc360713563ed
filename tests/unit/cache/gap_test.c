/* Bytes that the store lacks of a response that it has. */
#include "scenarios.h"

#define FILLING FOUND " CHECK_SLICES GAP COLLAPSE_GAP FETCH_GAP"
#define FOLLOWED FOLLOWING " HIT CHECK_SLICES SEND_STORED"
#define TRIES_MAX 8

static void stock_without_slice(uint64_t number)
{
    stock(.size = LARGE);
    ck_assert(evict_slice(number));
}

static struct fetch *expect_slice_fetch(uint64_t number)
{
    return expect_range_fetch(number * SLICE, (number + 1) * SLICE);
}

static void origin_gives_slice(uint64_t number)
{
    origin_answers(expect_slice_fetch(number), .size = LARGE, .part = { number * SLICE, (number + 1) * SLICE });
}

START_TEST(only_the_gap_is_fetched_and_the_head_waits_for_it)
{
    stock_without_slice(1);
    struct client *client = ask(.fields = "If-None-Match: \"z\"\r\n");
    struct fetch *fetch = expect_slice_fetch(1);
    ck_assert_int_eq(fetch->old_copy, OLD_COPY_PART_WANTED);
    ck_assert(!client->has_head);
    origin_answers(fetch, .size = LARGE, .part = { SLICE, 2 * SLICE });
    expect_path(client, FILLING " SEND_FETCHED SEND_STORED SEND_FETCHED SEND_STORED");
    expect_whole(client, LARGE, 0);
    ck_assert_span_eq(client->cache_status, "fwd=partial; fwd-status=206; stored");
    expect_stored(LARGE, 0);
}
END_TEST

START_TEST(later_gap_is_fetched_when_the_client_comes_to_it)
{
    stock_without_slice(0);
    ck_assert(evict_slice(2));
    struct client *client = ask();
    origin_gives_slice(0);
    ck_assert_uint_eq(client->body.length, 2 * SLICE);
    struct fetch *fetch = expect_slice_fetch(2);
    origin_sends_interim(fetch, 103);
    origin_answers(fetch, .size = LARGE, .part = { 2 * SLICE, 3 * SLICE });
    expect_path(client, FILLING " SEND_FETCHED SEND_STORED GAP COLLAPSE_GAP FETCH_GAP SEND_FETCHED SEND_STORED");
    expect_whole(client, LARGE, 0);
    ck_assert_uint_eq(client->interim_count, 0);
}
END_TEST

START_TEST(requests_for_one_gap_share_its_fetch)
{
    stock_without_slice(0);
    struct client *leader = ask(), *follower = ask();
    origin_gives_slice(0);
    expect_whole(leader, LARGE, 0);
    expect_path(follower, FOUND " CHECK_SLICES GAP COLLAPSE_GAP FOLLOW_GAP SEND_STORED");
    expect_whole(follower, LARGE, 0);
}
END_TEST

START_TEST(follower_of_a_gap_takes_over_from_a_leader_that_fails_or_is_silent)
{
    stock_without_slice(0);
    struct client *leader = ask(), *follower = ask();
    struct fetch *fetch = expect_slice_fetch(0);
    if (_i)
        time_passes(BODY_PATIENCE_MS);
    else
        origin_fails(fetch, FAILURE_CONNECT, 503);
    origin_answers(expect_fetch(RANGE(0, SLICE)), .size = LARGE, .part = { 0, SLICE });
    expect_path(follower,
                FOUND " CHECK_SLICES GAP COLLAPSE_GAP FOLLOW_GAP GAP COLLAPSE_GAP FETCH_GAP SEND_FETCHED SEND_STORED");
    expect_whole(follower, LARGE, 0);
    if (_i)
        origin_fails(fetch, FAILURE_CONNECT, 503);
    expect_failure(leader, FAILURE_CONNECT, 503);
}
END_TEST

START_TEST(whole_answer_fills_a_gap_too)
{
    stock_without_slice(1);
    struct client *client = ask();
    origin_answers(expect_slice_fetch(1), .size = LARGE);
    expect_path(client, FILLING " SEND_FETCHED");
    expect_whole(client, LARGE, 0);
    expect_stored(LARGE, 0);
}
END_TEST

START_TEST(gap_that_may_not_be_stored_is_only_sent)
{
    stock_without_slice(1);
    struct client *client = ask();
    origin_answers(expect_slice_fetch(1), .fields = PRIVATE TAG, .size = LARGE, .part = { SLICE, 2 * SLICE });
    expect_whole(client, LARGE, 0);
    struct client *second = ask(.fields = "Cache-Control: only-if-cached\r\n");
    expect_path(second, FOUND " CHECK_SLICES GAP END");
    expect_failure(second, FAILURE_NOT_CACHED, 504);
}
END_TEST

START_TEST(new_version_before_the_head_replaces_the_entry)
{
    stock_without_slice(1);
    struct client *client = ask();
    origin_answers(expect_slice_fetch(1), .fields = FRESH NEW_TAG, .size = LARGE, .edition = 1);
    origin_answers(expect_fetch(""), .fields = FRESH NEW_TAG, .size = LARGE, .edition = 1);
    expect_path(client, FILLING " GAP MISS FETCH ANSWER SHAPE SEND_FETCHED");
    expect_whole(client, LARGE, 1);
    expect_stored(LARGE, 1);
}
END_TEST

START_TEST(new_version_after_the_head_cuts_the_response)
{
    stock_without_slice(0);
    ck_assert(evict_slice(2));
    struct client *client = ask();
    origin_gives_slice(0);
    origin_answers(expect_slice_fetch(2), .fields = FRESH NEW_TAG, .size = LARGE, .edition = 1);
    expect_failure(client, FAILURE_CUT, 0);
    ck_assert(span_equals(client->body, content(0, BYTES(0, 2 * SLICE))));
    expect_nothing_stored();
}
END_TEST

START_TEST(useless_answer_for_a_gap_leads_to_the_clients_own_request)
{
    static const struct answer answers[] = { { .status = 503 }, { .size = LARGE, .part = { 2 * SLICE, 3 * SLICE } } };
    stock_without_slice(1);
    struct client *client = ask();
    origin_give(expect_slice_fetch(1), answers[_i], true);
    origin_answers(expect_fetch(""), .size = LARGE);
    expect_path(client, FILLING " GAP MISS FETCH ANSWER SHAPE SEND_FETCHED");
    expect_whole(client, LARGE, 0);
    expect_stored(LARGE, 0);
}
END_TEST

START_TEST(fetch_of_a_gap_that_breaks_off_is_made_again)
{
    stock_without_slice(0);
    struct client *client = ask();
    struct fetch *fetch = expect_slice_fetch(0);
    origin_begins(fetch, .size = LARGE, .part = { 0, SLICE });
    origin_sends(fetch, 1000);
    origin_fails(fetch, FAILURE_TIMEOUT, 504);
    origin_gives_slice(0);
    expect_path(client, FILLING " SEND_FETCHED GAP COLLAPSE_GAP FETCH_GAP SEND_FETCHED SEND_STORED");
    expect_whole(client, LARGE, 0);
}
END_TEST

START_TEST(gap_that_never_comes_is_given_up)
{
    stock_without_slice(0);
    struct client *client = ask();
    for (unsigned i = 0; i < TRIES_MAX; i++) {
        struct fetch *fetch = expect_slice_fetch(0);
        origin_begins(fetch, .size = LARGE, .part = { 0, SLICE });
        origin_fails(fetch, FAILURE_TIMEOUT, 504);
    }
    expect_failure(client, FAILURE_CUT, 0);
}
END_TEST

START_TEST(entry_with_a_gap_and_no_strong_validator_is_fetched_anew)
{
    stock(.fields = FRESH, .size = LARGE);
    ck_assert(evict_slice(1));
    struct client *client = ask();
    origin_answers(expect_fetch(""), .fields = FRESH, .size = LARGE, .edition = 1);
    expect_path(client, FOUND " CHECK_SLICES GAP MISS FETCH ANSWER SHAPE SEND_FETCHED");
    expect_whole(client, LARGE, 1);
    expect_stored(LARGE, 1);
}
END_TEST

START_TEST(stored_last_part_waits_for_the_rest_of_a_fetched_gap)
{
    stock_without_slice(2);
    struct byte_range first = { 2 * SLICE, 2 * SLICE + 10 }, second = { SLICE, SLICE + 10 };
    struct client *client = ask(.fields = range_field(first, second));
    struct fetch *fetch = expect_slice_fetch(2);
    origin_begins(fetch, .size = LARGE, .part = { 2 * SLICE, 3 * SLICE });
    origin_sends(fetch, 10);
    ck_assert(!client->has_ended);
    origin_finishes(fetch);
    expect_path(client, FILLING " SEND_FETCHED SEND_STORED FINISH_FILL SEND_REST");
    expect_two_parts(client, first, second, LARGE, 0);
    expect_stored(LARGE, 0);
}
END_TEST

START_TEST(second_range_of_a_miss_is_added_to_the_entry_that_the_first_began)
{
    struct byte_range first = { SLICE - 10, SLICE }, second = { 2 * SLICE, 2 * SLICE + 10 };
    struct client *client = ask(.fields = range_field(first, second));
    origin_answers(expect_fetch(RANGE(0, SLICE)), .size = LARGE, .part = { 0, SLICE });
    origin_gives_slice(2);
    expect_path(client, FETCHED " SEND_STORED GAP FIND_OWN_ENTRY FOLLOW_GAP GAP COLLAPSE_GAP FETCH_GAP SEND_FETCHED"
                                " FINISH_FILL SEND_REST");
    expect_two_parts(client, first, second, LARGE, 0);
    expect_stored_part(BYTES(0, SLICE), LARGE);
    expect_stored_part(BYTES(2 * SLICE, 3 * SLICE), LARGE);
}
END_TEST

START_TEST(second_range_of_a_miss_is_fetched_as_it_is_while_there_is_no_entry)
{
    struct byte_range first = { 0, 10 }, second = { 2 * SLICE, 2 * SLICE + 10 };
    struct client *client = ask(.fields = range_field(first, second));
    struct fetch *fetch = expect_fetch(RANGE(0, SLICE));
    origin_begins(fetch, .size = LARGE, .part = { 0, SLICE });
    origin_sends(fetch, 10);
    origin_answers(expect_range_fetch(second.start, second.end), .size = LARGE, .part = second);
    expect_path(client, FETCHED " SEND_STORED GAP FIND_OWN_ENTRY COLLAPSE_GAP FETCH_GAP SEND_FETCHED");
    expect_two_parts(client, first, second, LARGE, 0);
    origin_finishes(fetch);
    expect_stored_part(BYTES(0, SLICE), LARGE);
}
END_TEST

static struct client *lose_leader_after(uint64_t bytes, const char *fields)
{
    ask();
    struct client *follower = ask();
    struct fetch *fetch = expect_fetch("");
    origin_begins(fetch, .fields = fields, .size = LARGE);
    origin_sends(fetch, bytes);
    origin_fails(fetch, FAILURE_TIMEOUT, 504);
    ck_assert_uint_eq(follower->body.length, bytes);
    return follower;
}

START_TEST(follower_that_loses_its_leader_fetches_the_rest)
{
    struct client *follower = lose_leader_after(SLICE + 10, FRESH TAG);
    origin_answers(expect_range_fetch(SLICE, LARGE), .size = LARGE, .part = { SLICE, LARGE });
    expect_path(follower, FOLLOWED " GAP COLLAPSE_GAP FETCH_GAP SEND_FETCHED");
    expect_whole(follower, LARGE, 0);
    expect_stored(LARGE, 0);
}
END_TEST

START_TEST(follower_without_a_validator_goes_on_with_a_copy_that_starts_alike)
{
    struct client *follower = lose_leader_after(SLICE + 10, FRESH);
    struct fetch *copy = expect_fetch("");
    origin_begins(copy, .fields = FRESH, .size = LARGE);
    origin_sends(copy, 1000);
    expect_path(follower, FOLLOWED " GAP FETCH_COPY COMPARE");
    origin_finishes(copy);
    expect_path(follower, FOLLOWED " GAP FETCH_COPY COMPARE SEND_FETCHED");
    expect_whole(follower, LARGE, 0);
}
END_TEST

static const struct {
    struct answer answer;
    const char *path;
} bad_copies[] = {
    { { .fields = FRESH, .size = LARGE, .edition = 1 }, FOLLOWED " GAP FETCH_COPY COMPARE GAP END" },
    { { .fields = FRESH, .size = LARGE + 1 }, FOLLOWED " GAP FETCH_COPY GAP END" },
    { { .fields = FRESH "Content-Encoding: gzip\r\n", .size = LARGE }, FOLLOWED " GAP FETCH_COPY GAP END" },
};

START_TEST(copy_that_differs_cuts_the_response)
{
    struct client *follower = lose_leader_after(1000, FRESH);
    origin_give(expect_fetch(""), bad_copies[_i].answer, true);
    expect_path(follower, bad_copies[_i].path);
    expect_failure(follower, FAILURE_CUT, 0);
    ck_assert_uint_eq(follower->body.length, 1000);
}
END_TEST

void gap_add_tests(TCase *tests)
{
    tcase_add_test(tests, only_the_gap_is_fetched_and_the_head_waits_for_it);
    tcase_add_test(tests, later_gap_is_fetched_when_the_client_comes_to_it);
    tcase_add_test(tests, requests_for_one_gap_share_its_fetch);
    tcase_add_loop_test(tests, follower_of_a_gap_takes_over_from_a_leader_that_fails_or_is_silent, 0, 2);
    tcase_add_test(tests, whole_answer_fills_a_gap_too);
    tcase_add_test(tests, gap_that_may_not_be_stored_is_only_sent);
    tcase_add_test(tests, new_version_before_the_head_replaces_the_entry);
    tcase_add_test(tests, new_version_after_the_head_cuts_the_response);
    tcase_add_loop_test(tests, useless_answer_for_a_gap_leads_to_the_clients_own_request, 0, 2);
    tcase_add_test(tests, fetch_of_a_gap_that_breaks_off_is_made_again);
    tcase_add_test(tests, gap_that_never_comes_is_given_up);
    tcase_add_test(tests, entry_with_a_gap_and_no_strong_validator_is_fetched_anew);
    tcase_add_test(tests, stored_last_part_waits_for_the_rest_of_a_fetched_gap);
    tcase_add_test(tests, second_range_of_a_miss_is_added_to_the_entry_that_the_first_began);
    tcase_add_test(tests, second_range_of_a_miss_is_fetched_as_it_is_while_there_is_no_entry);
    tcase_add_test(tests, follower_that_loses_its_leader_fetches_the_rest);
    tcase_add_test(tests, follower_without_a_validator_goes_on_with_a_copy_that_starts_alike);
    tcase_add_loop_test(tests, copy_that_differs_cuts_the_response, 0, COUNT_OF(bad_copies));
}
