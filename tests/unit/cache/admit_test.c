/* How an answer travels from the origin to the client, and which answers are stored on the way. */
#include "scenarios.h"

#include "proxy/cache/cache.h"

START_TEST(head_and_pieces_are_passed_on_as_they_come)
{
    struct client *client = ask();
    struct fetch *fetch = expect_fetch("");
    ck_assert(!client->has_head);
    origin_begins(fetch, .size = LARGE);
    ck_assert_uint_eq(client->length, LARGE);
    ck_assert(cache_is_storing(client->source));
    origin_sends(fetch, 7);
    ck_assert_uint_eq(client->body.length, 7);
    origin_sends(fetch, SLICE);
    ck_assert_uint_eq(client->body.length, SLICE + 7);
    expect_nothing_stored();
    origin_finishes(fetch);
    expect_path(client, FETCHED);
    expect_whole(client, LARGE, 0);
    expect_stored(LARGE, 0);
}
END_TEST

START_TEST(interim_heads_come_before_the_final_one)
{
    struct client *client = ask();
    struct fetch *fetch = expect_fetch("");
    origin_sends_interim(fetch, 100);
    origin_sends_interim(fetch, 103);
    expect_path(client, FETCHING);
    ck_assert_uint_eq(client->interim_count, 2);
    ck_assert_uint_eq(client->interim_status, 103);
    origin_answers(fetch);
    expect_whole(client, SMALL, 0);
    ck_assert_uint_eq(ask()->interim_count, 0);
}
END_TEST

START_TEST(last_bytes_wait_until_the_response_is_stored)
{
    struct client *client = ask();
    struct fetch *fetch = expect_fetch("");
    lock_entry();
    origin_answers(fetch);
    ck_assert_uint_eq(client->body.length, 0);
    unlock_entry();
    expect_whole(client, SMALL, 0);
    expect_stored(SMALL, 0);
}
END_TEST

START_TEST(body_of_unknown_size_is_stored_with_its_size)
{
    struct client *client = ask();
    struct fetch *fetch = expect_fetch("");
    origin_begins(fetch, .size = LARGE, .is_unsized = true, .trailers = "Sum: 1\r\n");
    origin_sends(fetch, LARGE);
    ck_assert(!client->has_ended);
    origin_finishes(fetch);
    expect_whole(client, LARGE, 0);
    ck_assert_uint_eq(client->length, HTTP_LENGTH_UNKNOWN);
    ck_assert_span_eq(client->trailers, "Sum: 1\r\n");
    struct client *second = ask();
    expect_whole(second, LARGE, 0);
    ck_assert_uint_eq(second->length, LARGE);
}
END_TEST

START_TEST(unsized_body_that_was_too_large_is_not_tried_again)
{
    stock(.size = TOO_LARGE, .is_unsized = true);
    expect_nothing_stored();
    struct client *client = ask();
    struct fetch *fetch = expect_fetch("");
    origin_begins(fetch, .size = TOO_LARGE, .is_unsized = true);
    ck_assert_span_eq(client->cache_status, "fwd=uri-miss; detail=too-large");
    origin_finishes(fetch);
    expect_whole(client, TOO_LARGE, 0);
}
END_TEST

static const struct {
    const char *config, *asked;
    struct answer answer;
    const char *cache_status;
} refusals[] = {
    { "", "", { .fields = PRIVATE }, "fwd=uri-miss; detail=private" },
    { "", "", { .fields = "" }, "fwd=uri-miss; detail=no-lifetime" },
    { "", "", { .fields = FRESH "Vary: *\r\n" }, "fwd=uri-miss; detail=vary" },
    { "", "", { .size = TOO_LARGE }, "fwd=uri-miss; detail=too-large" },
    { "", "", { .no_storing_reason = "proxy-only" }, "fwd=uri-miss; detail=proxy-only" },
    { "", "Cache-Control: no-store\r\n", { 0 }, "fwd=uri-miss; detail=no-store" },
    { "", "Authorization: Basic eDp5\r\n", { 0 }, "fwd=uri-miss; detail=authorization" },
    { "store_miss deny all\n", "", { 0 }, "fwd=uri-miss; detail=store-miss" },
};

START_TEST(answer_that_may_not_be_stored_is_only_passed_on)
{
    configure(refusals[_i].config);
    struct client *client = ask(.fields = refusals[_i].asked);
    origin_give(expect_fetch(refusals[_i].asked), refusals[_i].answer, true);
    expect_path(client, FETCHED);
    expect_whole(client, MAX(refusals[_i].answer.size, SMALL), 0);
    ck_assert_span_eq(client->cache_status, refusals[_i].cache_status);
    expect_nothing_stored();
}
END_TEST

START_TEST(cookie_goes_only_to_the_client_that_fetched)
{
    struct client *first = ask();
    origin_answers(expect_fetch(""), .fields = FRESH "Set-Cookie: id=1\r\n");
    expect_field(first, "Set-Cookie: id=1\r\n");
    struct client *second = ask();
    expect_whole(second, SMALL, 0);
    ck_assert(!client_has(second, "Set-Cookie"));
}
END_TEST

START_TEST(answer_to_head_is_not_stored)
{
    struct client *client = ask(.method = "HEAD");
    struct fetch *fetch = expect_fetch("");
    ck_assert_str_eq(fetch->method, "HEAD");
    origin_answers(fetch, .size = LARGE);
    expect_path(client, FETCHED);
    expect_body(client, 200, SPAN_EMPTY);
    ck_assert_uint_eq(client->length, LARGE);
    expect_nothing_stored();
}
END_TEST

START_TEST(clients_own_condition_is_passed_on_with_its_304)
{
    struct client *client = ask(.fields = IF_NONE_MATCH);
    origin_answers(expect_fetch(IF_NONE_MATCH), .status = 304);
    expect_path(client, FETCHED);
    expect_body(client, 304, SPAN_EMPTY);
    expect_nothing_stored();
}
END_TEST

START_TEST(answer_that_the_rules_deny_is_not_stored)
{
    configure("acl ok http_status 200\nhttp_reply_access deny ok\n");
    struct client *client = ask();
    origin_answers(expect_fetch(""));
    expect_path(client, FETCHING " ANSWER END");
    expect_failure(client, FAILURE_DENIED, 403);
    configure("");
    expect_nothing_stored();
}
END_TEST

START_TEST(failure_of_the_fetch_is_the_requests)
{
    struct client *client = ask();
    origin_fails(expect_fetch(""), FAILURE_CONNECT, 503);
    expect_path(client, FETCHING " END");
    expect_failure(client, FAILURE_CONNECT, 503);
}
END_TEST

START_TEST(body_that_breaks_off_fails_and_is_not_stored)
{
    struct client *client = ask();
    struct fetch *fetch = expect_fetch("");
    origin_begins(fetch);
    origin_sends(fetch, 10);
    origin_fails(fetch, FAILURE_TIMEOUT, 504);
    expect_path(client, FETCHED " END");
    expect_failure(client, FAILURE_BAD_RESPONSE, 502);
    ck_assert_uint_eq(client->body.length, 10);
    expect_nothing_stored();
}
END_TEST

START_TEST(error_about_one_moment_does_not_replace_a_good_response)
{
    stock();
    struct client *client = ask(.fields = RELOAD);
    origin_answers(expect_fetch(RELOAD), .status = 503, .fields = FRESH, .edition = 1);
    expect_body(client, 503, content(1, BYTES(0, SMALL)));
    ck_assert_span_eq(client->cache_status, "fwd=request; detail=status");
    expect_stored(SMALL, 0);
}
END_TEST

void admit_add_tests(TCase *tests)
{
    tcase_add_test(tests, head_and_pieces_are_passed_on_as_they_come);
    tcase_add_test(tests, interim_heads_come_before_the_final_one);
    tcase_add_test(tests, last_bytes_wait_until_the_response_is_stored);
    tcase_add_test(tests, body_of_unknown_size_is_stored_with_its_size);
    tcase_add_test(tests, unsized_body_that_was_too_large_is_not_tried_again);
    tcase_add_loop_test(tests, answer_that_may_not_be_stored_is_only_passed_on, 0, COUNT_OF(refusals));
    tcase_add_test(tests, cookie_goes_only_to_the_client_that_fetched);
    tcase_add_test(tests, answer_to_head_is_not_stored);
    tcase_add_test(tests, clients_own_condition_is_passed_on_with_its_304);
    tcase_add_test(tests, answer_that_the_rules_deny_is_not_stored);
    tcase_add_test(tests, failure_of_the_fetch_is_the_requests);
    tcase_add_test(tests, body_that_breaks_off_fails_and_is_not_stored);
    tcase_add_test(tests, error_about_one_moment_does_not_replace_a_good_response);
}
