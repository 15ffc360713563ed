/* Requests for one URL at one time: who shares a fetch, and who makes one of its own. */
#include "scenarios.h"

#define PATIENCE "collapsed_forwarding_timeout 5 seconds\n"
#define PATIENCE_MS 5000
#define FETCHED_AFTER_ALL FOLLOWING " LOOKUP MISS FETCH ANSWER SHAPE SEND_FETCHED"

START_TEST(followers_get_the_leaders_response_as_it_comes)
{
    struct client *leader = ask(), *early = ask();
    struct fetch *fetch = expect_fetch("");
    expect_path(early, FOLLOWING);
    origin_begins(fetch, .size = LARGE, .is_unsized = _i);
    origin_sends(fetch, SLICE + 10);
    struct client *late = ask();
    ck_assert_uint_eq(early->body.length, SLICE + 10);
    ck_assert_uint_eq(late->body.length, SLICE + 10);
    origin_finishes(fetch);
    expect_whole(leader, LARGE, 0);
    expect_whole(early, LARGE, 0);
    expect_whole(late, LARGE, 0);
    expect_path(late, FOLLOWING " HIT CHECK_SLICES SEND_STORED");
    ck_assert_span_eq(late->cache_status, "fwd=uri-miss; collapsed");
    ck_assert_int_eq(late->code, LOG_TCP_CF_HIT);
}
END_TEST

START_TEST(followers_share_a_revalidation)
{
    stock(.size = LARGE);
    time_passes(UNTIL_STALE_MS);
    struct client *leader = ask(), *follower = ask();
    origin_answers(expect_fetch(IF_NONE_MATCH), .status = 304);
    expect_whole(leader, LARGE, 0);
    expect_path(follower, FOLLOWING " HIT CHECK_SLICES SEND_STORED");
    expect_whole(follower, LARGE, 0);
}
END_TEST

START_TEST(answer_for_the_leader_alone_sends_each_follower_to_the_origin)
{
    struct client *leader = ask(), *followers[] = { ask(), ask() };
    origin_answers(expect_fetch(""), .fields = _i ? "Cache-Control: no-cache\r\n" TAG : PRIVATE);
    expect_whole(leader, SMALL, 0);
    const char *asked = _i ? IF_NONE_MATCH : "";
    struct fetch *fetches[] = { expect_fetch(asked), expect_fetch(asked) };
    origin_answers(fetches[0], .fields = PRIVATE, .edition = 1);
    origin_answers(fetches[1], .fields = PRIVATE, .edition = 1);
    expect_whole(followers[0], SMALL, 1);
    expect_whole(followers[1], SMALL, 1);
    expect_path(followers[0], _i ? FOLLOWING " LOOKUP MISS REVALIDATE ANSWER SHAPE SEND_FETCHED" : FETCHED_AFTER_ALL);
}
END_TEST

START_TEST(url_that_was_private_is_not_waited_for_until_it_is_stored_again)
{
    stock(.fields = PRIVATE);
    struct client *first = ask(), *second = ask();
    expect_path(second, FETCHING);
    origin_answers(expect_fetch(""), .fields = PRIVATE);
    origin_answers(expect_fetch(""), .fields = "Cache-Control: max-age=1\r\n");
    expect_whole(first, SMALL, 0);

    time_passes(2000);
    ask();
    struct client *follower = ask();
    expect_path(follower, FOLLOWING);
    origin_answers(expect_fetch(""));
}
END_TEST

START_TEST(followers_of_a_failed_fetch_try_for_themselves)
{
    struct client *leader = ask(), *follower = ask();
    origin_fails(expect_fetch(""), FAILURE_CONNECT, 503);
    expect_failure(leader, FAILURE_CONNECT, 503);
    origin_answers(expect_fetch(""));
    expect_path(follower, FETCHED_AFTER_ALL);
    expect_whole(follower, SMALL, 0);
}
END_TEST

START_TEST(follower_takes_over_from_a_leader_that_is_denied_its_answer)
{
    configure("reply_body_max_size 10 bytes\n");
    struct client *leader = ask();
    configure("");
    struct client *first = ask(), *second = ask();
    origin_answers(expect_fetch(""));
    expect_failure(leader, FAILURE_TOO_BIG, 403);
    origin_answers(expect_fetch(""));
    expect_no_fetch();
    expect_whole(first, SMALL, 0);
    expect_whole(second, SMALL, 0);
}
END_TEST

START_TEST(send_hit_holds_for_a_leaders_response)
{
    configure("send_hit deny all\n");
    ask();
    struct client *follower = ask();
    origin_answers(expect_fetch(""));
    origin_answers(expect_fetch(""), .edition = 1);
    expect_path(follower, FOLLOWING " MISS FETCH ANSWER SHAPE SEND_FETCHED");
    expect_whole(follower, SMALL, 1);
}
END_TEST

static const struct {
    const char *config;
    struct asking asking;
} loners[] = {
    { "collapsed_forwarding off\n", { .fields = "" } },
    { "", { .method = "HEAD", .fields = "" } },
    { "", { .fields = RELOAD } },
    { "", { .fields = "Cache-Control: no-store\r\n" } },
};

START_TEST(some_requests_follow_nobody)
{
    configure(loners[_i].config);
    ask();
    struct client *loner = client_open(loners[_i].asking);
    expect_path(loner, FETCHING);
    origin_answers(expect_fetch(""));
    ck_assert(!loner->has_head);
    origin_answers(expect_fetch(loners[_i].asking.fields));
    ck_assert(loner->is_complete);
}
END_TEST

START_TEST(entry_that_is_stored_during_the_wait_for_its_lock_is_found)
{
    struct client *first = ask();
    struct fetch *fetch = expect_fetch("");
    lock_entry();
    struct client *second = ask();
    expect_path(second, "RULES LOOKUP MISS");
    release_entry_lock();
    origin_answers(fetch);
    expect_whole(first, SMALL, 0);
    time_passes(STORE_RETRY_MS);
    expect_path(second, "RULES LOOKUP MISS LOOKUP HIT SEND_REST");
    expect_whole(second, SMALL, 0);
}
END_TEST

START_TEST(silent_origin_holds_followers_up_only_until_the_timeout)
{
    configure(PATIENCE);
    struct client *leader = ask(), *follower = ask();
    struct fetch *silent = expect_fetch("");
    time_passes(PATIENCE_MS - 100);
    expect_no_fetch();
    time_passes(100);
    origin_answers(expect_fetch(""), .edition = 1);
    expect_path(follower, FETCHED_AFTER_ALL);
    expect_whole(follower, SMALL, 1);
    origin_answers(silent);
    expect_whole(leader, SMALL, 0);
    expect_stored(SMALL, 1);
}
END_TEST

START_TEST(body_that_goes_silent_holds_followers_up_only_until_the_timeout)
{
    struct client *leader = ask(), *follower = ask();
    struct fetch *silent = expect_fetch("");
    origin_begins(silent, .size = LARGE);
    origin_sends(silent, SLICE + 10);
    time_passes(BODY_PATIENCE_MS);
    origin_answers(expect_range_fetch(SLICE, LARGE), .size = LARGE, .part = { SLICE, LARGE });
    expect_whole(follower, LARGE, 0);
    origin_finishes(silent);
    expect_whole(leader, LARGE, 0);
}
END_TEST

void collapse_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, followers_get_the_leaders_response_as_it_comes, 0, 2);
    tcase_add_test(tests, followers_share_a_revalidation);
    tcase_add_loop_test(tests, answer_for_the_leader_alone_sends_each_follower_to_the_origin, 0, 2);
    tcase_add_test(tests, url_that_was_private_is_not_waited_for_until_it_is_stored_again);
    tcase_add_test(tests, followers_of_a_failed_fetch_try_for_themselves);
    tcase_add_test(tests, follower_takes_over_from_a_leader_that_is_denied_its_answer);
    tcase_add_test(tests, send_hit_holds_for_a_leaders_response);
    tcase_add_loop_test(tests, some_requests_follow_nobody, 0, COUNT_OF(loners));
    tcase_add_test(tests, entry_that_is_stored_during_the_wait_for_its_lock_is_found);
    tcase_add_test(tests, silent_origin_holds_followers_up_only_until_the_timeout);
    tcase_add_test(tests, body_that_goes_silent_holds_followers_up_only_until_the_timeout);
}
