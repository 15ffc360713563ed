/* What goes on without a client: revalidation for later ones, and fetches whose client has left. */
#include "scenarios.h"

#define STALE_WHILE_REVALIDATE "Cache-Control: max-age=600, stale-while-revalidate=600\r\n"

static struct fetch *start_revalidation(void)
{
    stock(.fields = STALE_WHILE_REVALIDATE TAG);
    time_passes(UNTIL_STALE_MS);
    expect_whole(ask(), SMALL, 0);
    return expect_fetch(IF_NONE_MATCH);
}

START_TEST(stale_response_is_sent_while_it_is_revalidated)
{
    stock(.fields = STALE_WHILE_REVALIDATE TAG);
    time_passes(UNTIL_STALE_MS);
    struct client *client = ask(.fields = "Accept: */*\r\nRange: bytes=0-9\r\nIf-None-Match: \"z\"\r\n");
    expect_part(client, BYTES(0, 10), SMALL, 0);
    ck_assert_span_eq(client->cache_status, "hit; ttl=-100");
    ck_assert_int_eq(client->code, LOG_TCP_STALE_HIT);

    struct fetch *fetch = expect_fetch("Accept: */*\r\n" IF_NONE_MATCH);
    origin_sends_interim(fetch, 103);
    origin_answers(fetch, .status = 304);
    ck_assert_str_eq(background_path(0)->states, REVALIDATING " ANSWER COMMIT HIT END");
    ck_assert_span_eq(ask()->cache_status, "hit; ttl=600");
}
END_TEST

START_TEST(background_revalidation_stores_a_new_version)
{
    struct fetch *fetch = start_revalidation();
    origin_begins(fetch, .fields = FRESH NEW_TAG, .size = LARGE, .edition = 1);
    ck_assert_str_eq(background_path(0)->states, REVALIDATING " ANSWER SHAPE END");
    ck_assert(fetch->is_detached);
    origin_finishes(fetch);
    expect_stored(LARGE, 1);
}
END_TEST

START_TEST(one_background_revalidation_runs_at_a_time)
{
    struct fetch *fetch = start_revalidation();
    expect_whole(ask(), SMALL, 0);
    ck_assert_str_eq(background_path(1)->states, "RULES LOOKUP MISS END");
    expect_no_fetch();
    origin_answers(fetch, .status = 304);
}
END_TEST

START_TEST(failed_background_revalidation_leaves_the_stale_response)
{
    origin_fails(start_revalidation(), FAILURE_CONNECT, 503);
    ck_assert_str_eq(background_path(0)->states, REVALIDATING " HIT END");
    expect_stored(SMALL, 0);
    ck_assert_ptr_null(background_path(1));
}
END_TEST

START_TEST(aborting_worker_ends_a_background_revalidation)
{
    struct fetch *fetch = start_revalidation();
    enter_phase(WORKER_ABORTING);
    ck_assert(fetch->is_closed);
}
END_TEST

START_TEST(fetch_that_nobody_waits_for_is_closed)
{
    struct client *client = ask();
    struct fetch *fetch = expect_fetch("");
    client_leaves(client);
    ck_assert(fetch->is_closed);
    expect_path(client, FETCHING);
}
END_TEST

START_TEST(leader_that_leaves_before_the_head_still_serves_its_followers)
{
    struct client *leader = ask(), *follower = ask();
    struct fetch *fetch = expect_fetch("");
    client_leaves(leader);
    origin_sends_interim(fetch, 103);
    origin_begins(fetch, .size = LARGE);
    expect_path(leader, FETCHING " ANSWER SHAPE END");
    origin_finishes(fetch);
    expect_path(follower, FOLLOWING " HIT CHECK_SLICES SEND_STORED");
    expect_whole(follower, LARGE, 0);
    expect_stored(LARGE, 0);
}
END_TEST

START_TEST(leader_that_leaves_a_revalidation_still_serves_its_followers)
{
    stock();
    time_passes(UNTIL_STALE_MS);
    struct client *leader = ask(), *follower = ask();
    client_leaves(leader);
    origin_answers(expect_fetch(IF_NONE_MATCH), .status = 304);
    expect_path(leader, REVALIDATING " ANSWER COMMIT HIT END");
    expect_whole(follower, SMALL, 0);
}
END_TEST

START_TEST(leader_that_leaves_in_the_body_still_serves_its_followers)
{
    struct client *leader = ask(), *follower = ask();
    struct fetch *fetch = expect_fetch("");
    origin_begins(fetch, .size = LARGE);
    origin_sends(fetch, 1000);
    client_leaves(leader);
    ck_assert(fetch->is_detached);
    origin_finishes(fetch);
    expect_whole(follower, LARGE, 0);
}
END_TEST

START_TEST(fetch_ends_soon_after_its_last_follower_has_left)
{
    struct client *leader = ask(), *follower = ask();
    struct fetch *fetch = expect_fetch("");
    if (_i)
        origin_begins(fetch, .size = LARGE);
    client_leaves(leader);
    ck_assert(!fetch->is_closed);
    client_leaves(follower);
    time_passes(1000);
    ck_assert(fetch->is_closed);
}
END_TEST

static struct fetch *abandon_after(uint64_t bytes)
{
    struct client *client = ask();
    struct fetch *fetch = expect_fetch("");
    origin_begins(fetch, .size = LARGE);
    origin_sends(fetch, bytes);
    client_leaves(client);
    return fetch;
}

START_TEST(abandoned_fetch_that_is_nearly_done_is_finished)
{
    origin_finishes(abandon_after(LARGE - 10));
    expect_stored(LARGE, 0);
}
END_TEST

START_TEST(abandoned_fetch_keeps_the_slices_that_have_come)
{
    ck_assert(abandon_after(SLICE + 10)->is_closed);
    expect_stored_part(BYTES(0, SLICE), LARGE);
}
END_TEST

START_TEST(draining_worker_finishes_no_abandoned_fetch)
{
    struct fetch *fetch = abandon_after(LARGE - 10);
    ck_assert(!fetch->is_closed);
    enter_phase(WORKER_DRAINING);
    ck_assert(fetch->is_closed);
}
END_TEST

void background_add_tests(TCase *tests)
{
    tcase_add_test(tests, stale_response_is_sent_while_it_is_revalidated);
    tcase_add_test(tests, background_revalidation_stores_a_new_version);
    tcase_add_test(tests, one_background_revalidation_runs_at_a_time);
    tcase_add_test(tests, failed_background_revalidation_leaves_the_stale_response);
    tcase_add_test(tests, aborting_worker_ends_a_background_revalidation);
    tcase_add_test(tests, fetch_that_nobody_waits_for_is_closed);
    tcase_add_test(tests, leader_that_leaves_before_the_head_still_serves_its_followers);
    tcase_add_test(tests, leader_that_leaves_a_revalidation_still_serves_its_followers);
    tcase_add_test(tests, leader_that_leaves_in_the_body_still_serves_its_followers);
    tcase_add_loop_test(tests, fetch_ends_soon_after_its_last_follower_has_left, 0, 2);
    tcase_add_test(tests, abandoned_fetch_that_is_nearly_done_is_finished);
    tcase_add_test(tests, abandoned_fetch_keeps_the_slices_that_have_come);
    tcase_add_test(tests, draining_worker_finishes_no_abandoned_fetch);
}
