/* What becomes of a stale response while a client waits. */
#include "scenarios.h"

#define STALE_IF_ERROR "Cache-Control: max-age=600, stale-if-error=600\r\n"

static struct client *ask_when_stale(const char *fields)
{
    time_passes(UNTIL_STALE_MS);
    return ask(.fields = fields);
}

START_TEST(confirmed_response_is_fresh_again_with_the_new_fields)
{
    uint64_t size = _i ? LARGE : SMALL;
    stock(.size = size, .fields = FRESH TAG "Tide: low\r\n");
    struct client *client = ask_when_stale("");
    struct fetch *fetch = expect_fetch(IF_NONE_MATCH);
    ck_assert_int_eq(fetch->old_copy, OLD_COPY_UNWANTED);
    origin_answers(fetch, .status = 304, .fields = FRESH TAG "Tide: high\r\nSet-Cookie: id=1\r\n");
    expect_path(client, _i ? REVALIDATING " ANSWER COMMIT HIT CHECK_SLICES SEND_STORED"
                           : REVALIDATING " ANSWER COMMIT HIT SEND_REST");
    expect_whole(client, size, 0);
    expect_field(client, "Tide: high\r\nSet-Cookie: id=1\r\n");
    ck_assert_span_eq(client->cache_status, "fwd=stale; fwd-status=304");
    ck_assert_int_eq(client->code, LOG_TCP_REFRESH_UNMODIFIED);

    struct client *second = ask();
    expect_whole(second, size, 0);
    expect_field(second, "Tide: high\r\n");
    ck_assert(!client_has(second, "Set-Cookie"));
}
END_TEST

START_TEST(changed_response_replaces_the_stale_one)
{
    stock();
    struct client *client = ask_when_stale("");
    origin_answers(expect_fetch(IF_NONE_MATCH), .fields = FRESH NEW_TAG, .edition = 1);
    expect_path(client, REVALIDATING " ANSWER SHAPE SEND_FETCHED");
    expect_whole(client, SMALL, 1);
    ck_assert_int_eq(client->code, LOG_TCP_REFRESH_MODIFIED);
    expect_stored(SMALL, 1);
}
END_TEST

START_TEST(changed_response_that_is_private_releases_the_stale_one)
{
    stock();
    struct client *client = ask_when_stale("");
    origin_answers(expect_fetch(IF_NONE_MATCH), .fields = PRIVATE, .edition = 1);
    expect_whole(client, SMALL, 1);
    expect_nothing_stored();
}
END_TEST

START_TEST(client_that_has_the_new_version_gets_304_while_that_is_stored)
{
    stock();
    struct client *client = ask_when_stale("If-None-Match: \"b\"\r\n");
    struct fetch *fetch = expect_fetch(IF_NONE_MATCH);
    origin_begins(fetch, .fields = FRESH NEW_TAG, .size = LARGE, .edition = 1);
    expect_path(client, REVALIDATING " ANSWER SHAPE SEND_REST");
    expect_body(client, 304, SPAN_EMPTY);
    origin_finishes(fetch);
    expect_stored(LARGE, 1);
}
END_TEST

START_TEST(confirmation_that_forbids_storing_is_used_once)
{
    stock();
    struct client *client = ask_when_stale("");
    origin_answers(expect_fetch(IF_NONE_MATCH), .status = 304, .fields = PRIVATE TAG);
    expect_path(client, REVALIDATING " ANSWER HIT SEND_REST");
    expect_whole(client, SMALL, 0);
    expect_nothing_stored();
}
END_TEST

START_TEST(confirmation_of_another_version_is_not_believed)
{
    stock();
    struct client *client = ask_when_stale("");
    origin_answers(expect_fetch(IF_NONE_MATCH), .status = 304, .fields = FRESH NEW_TAG);
    origin_answers(expect_fetch(""), .fields = FRESH NEW_TAG, .edition = 1);
    expect_path(client, REVALIDATING " ANSWER FETCH ANSWER SHAPE SEND_FETCHED");
    expect_whole(client, SMALL, 1);
    expect_stored(SMALL, 1);
}
END_TEST

START_TEST(answer_to_head_confirms_the_stored_response)
{
    stock();
    time_passes(UNTIL_STALE_MS);
    struct client *client = ask(.method = "HEAD");
    origin_answers(expect_fetch(IF_NONE_MATCH));
    expect_path(client, REVALIDATING " ANSWER COMMIT HIT SEND_REST");
    expect_body(client, 200, SPAN_EMPTY);
    expect_stored(SMALL, 0);
}
END_TEST

START_TEST(answer_to_head_outdates_the_stored_response)
{
    stock();
    time_passes(UNTIL_STALE_MS);
    struct client *client = ask(.method = "HEAD");
    origin_answers(expect_fetch(IF_NONE_MATCH), .fields = FRESH NEW_TAG);
    expect_field(client, NEW_TAG);
    expect_nothing_stored();
}
END_TEST

START_TEST(stale_response_stands_in_for_an_origin_that_cannot_be_reached)
{
    stock();
    struct client *client = ask_when_stale("");
    origin_fails(expect_fetch(IF_NONE_MATCH), FAILURE_CONNECT, 503);
    expect_path(client, REVALIDATING " HIT SEND_REST");
    expect_whole(client, SMALL, 0);
    ck_assert_span_eq(client->cache_status, "fwd=stale; detail=origin-failed");
    ck_assert_int_eq(client->code, LOG_TCP_REFRESH_FAIL_OLD);
}
END_TEST

START_TEST(stale_if_error_covers_a_response_without_a_validator)
{
    stock(.fields = STALE_IF_ERROR);
    struct client *client = ask_when_stale("");
    origin_answers(expect_fetch(""), .status = 503, .fields = "", .edition = 1);
    expect_path(client, FETCHING " HIT SEND_REST");
    expect_whole(client, SMALL, 0);
}
END_TEST

START_TEST(origins_error_is_passed_on_without_stale_if_error)
{
    stock();
    struct client *client = ask_when_stale("");
    origin_answers(expect_fetch(IF_NONE_MATCH), .status = 503, .fields = "");
    origin_answers(expect_fetch(""), .status = 503, .fields = "", .edition = 1);
    expect_body(client, 503, content(1, BYTES(0, SMALL)));
    ck_assert_int_eq(client->code, LOG_TCP_REFRESH_FAIL_ERR);
    expect_whole(ask(.fields = "Cache-Control: max-stale\r\n"), SMALL, 0);
}
END_TEST

START_TEST(must_revalidate_makes_a_failure_504)
{
    stock(.fields = "Cache-Control: max-age=600, must-revalidate\r\n" TAG);
    struct client *client = ask_when_stale("");
    origin_fails(expect_fetch(IF_NONE_MATCH), FAILURE_CONNECT, 503);
    expect_path(client, REVALIDATING " END");
    expect_failure(client, FAILURE_CONNECT, 504);
}
END_TEST

void revalidation_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, confirmed_response_is_fresh_again_with_the_new_fields, 0, 2);
    tcase_add_test(tests, changed_response_replaces_the_stale_one);
    tcase_add_test(tests, changed_response_that_is_private_releases_the_stale_one);
    tcase_add_test(tests, client_that_has_the_new_version_gets_304_while_that_is_stored);
    tcase_add_test(tests, confirmation_that_forbids_storing_is_used_once);
    tcase_add_test(tests, confirmation_of_another_version_is_not_believed);
    tcase_add_test(tests, answer_to_head_confirms_the_stored_response);
    tcase_add_test(tests, answer_to_head_outdates_the_stored_response);
    tcase_add_test(tests, stale_response_stands_in_for_an_origin_that_cannot_be_reached);
    tcase_add_test(tests, stale_if_error_covers_a_response_without_a_validator);
    tcase_add_test(tests, origins_error_is_passed_on_without_stale_if_error);
    tcase_add_test(tests, must_revalidate_makes_a_failure_504);
}
