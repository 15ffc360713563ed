/* Requests that take a response out of the store: PURGE, and the methods that change a resource. */
#include "scenarios.h"

#include "proxy/cache/cache.h"

#define PURGING "acl purge method PURGE\nhttp_access allow purge\n"

START_TEST(purge_says_whether_the_url_was_stored)
{
    configure(PURGING);
    stock();
    struct client *client = ask(.method = "PURGE");
    expect_path(client, "PURGE AWAIT_DISKS SEND_REST");
    expect_body(client, 200, SPAN_EMPTY);
    expect_nothing_stored();
    expect_body(ask(.method = "PURGE"), 404, SPAN_EMPTY);
}
END_TEST

START_TEST(purge_must_be_configured)
{
    stock();
    struct client *client = ask(.method = "PURGE");
    expect_path(client, "PURGE END");
    expect_failure(client, FAILURE_DENIED, 403);
    expect_stored(SMALL, 0);
}
END_TEST

START_TEST(purge_removes_the_variants_too)
{
    configure(PURGING);
    stock(.fields = FRESH "Vary: Tide\r\n");
    struct client *holder = ask(.is_slow = true);
    struct store_item variant = store_head_named(cache_findings_of(holder->source, &holder->request->arena).key);
    client_leaves(holder);
    ck_assert(memory_tier_contains(&worker.store.store->memory, &variant));
    expect_body(ask(.method = "PURGE"), 200, SPAN_EMPTY);
    ck_assert(!memory_tier_contains(&worker.store.store->memory, &variant));
    expect_nothing_stored();
}
END_TEST

START_TEST(purge_is_answered_once_the_disk_has_it)
{
    use_disk();
    configure(PURGING);
    stock();
    struct client *client = ask(.method = "PURGE");
    await(&client->has_ended);
    expect_body(client, 200, SPAN_EMPTY);
    expect_nothing_stored();

    rig_freeze_disker(0, true);
    client = ask(.method = "PURGE", .url = URL "/other");
    expect_path(client, "PURGE AWAIT_DISKS");
    rig_freeze_disker(0, false);
    await(&client->has_ended);
    expect_body(client, 404, SPAN_EMPTY);
}
END_TEST

START_TEST(purge_that_is_not_confirmed_in_time_fails)
{
    configure(PURGING);
    lock_entry();
    struct client *client = ask(.method = "PURGE");
    time_passes(STORE_PURGE_PATIENCE_MS);
    expect_path(client, "PURGE AWAIT_DISKS END");
    expect_failure(client, FAILURE_STORE, 503);
    unlock_entry();
}
END_TEST

START_TEST(purge_keeps_out_a_fetch_that_is_under_way)
{
    configure(PURGING);
    struct client *client = ask();
    ask(.method = "PURGE");
    origin_answers(expect_fetch(""));
    expect_whole(client, SMALL, 0);
    expect_nothing_stored();
}
END_TEST

static const struct {
    struct asking asking;
    struct answer answer;
    bool releases;
} changes[] = {
    { { .method = "PUT" }, { .status = 204 }, true },
    { { .method = "POST", .url = URL "/form" }, { .status = 303, .fields = "Location: /today\r\n" }, true },
    { { .method = "POST", .url = "http://other.example/" }, { .status = 303, .fields = "Location: " URL "\r\n" } },
    { { .method = "PUT" }, { .status = 403 } },
    { { .method = "PUT", .host_unverified = true }, { .status = 204 } },
    { { .method = "PURGE", .host_unverified = true }, { .status = 204 } },
};

START_TEST(change_releases_only_what_its_origin_has_a_say_in)
{
    configure(PURGING);
    stock();
    struct client *client = client_open(changes[_i].asking);
    origin_give(expect_fetch(""), changes[_i].answer, true);
    expect_path(client, "RULES " PASSED);
    ck_assert_uint_eq(client->status, changes[_i].answer.status);
    if (changes[_i].releases)
        expect_nothing_stored();
    else
        expect_stored(SMALL, 0);
}
END_TEST

START_TEST(answer_to_a_change_waits_for_the_release_which_outlasts_the_client)
{
    stock();
    struct client *client = ask(.method = "PUT");
    lock_entry();
    origin_answers(expect_fetch(""), .status = 204);
    ck_assert(!client->has_head);
    if (_i)
        client_leaves(client);
    unlock_entry();
    ck_assert_int_eq(client->is_complete, !_i);
    expect_nothing_stored();
}
END_TEST

START_TEST(answer_to_post_that_is_the_resource_is_stored)
{
    stock();
    struct client *client = ask(.method = "POST");
    origin_answers(expect_fetch(""), .fields = FRESH "Content-Location: /today\r\n", .edition = 1);
    expect_whole(client, SMALL, 1);
    expect_stored(SMALL, 1);
}
END_TEST

void release_add_tests(TCase *tests)
{
    tcase_add_test(tests, purge_says_whether_the_url_was_stored);
    tcase_add_test(tests, purge_must_be_configured);
    tcase_add_test(tests, purge_removes_the_variants_too);
    tcase_add_test(tests, purge_is_answered_once_the_disk_has_it);
    tcase_add_test(tests, purge_that_is_not_confirmed_in_time_fails);
    tcase_add_test(tests, purge_keeps_out_a_fetch_that_is_under_way);
    tcase_add_loop_test(tests, change_releases_only_what_its_origin_has_a_say_in, 0, COUNT_OF(changes));
    tcase_add_loop_test(tests, answer_to_a_change_waits_for_the_release_which_outlasts_the_client, 0, 2);
    tcase_add_test(tests, answer_to_post_that_is_the_resource_is_stored);
}
