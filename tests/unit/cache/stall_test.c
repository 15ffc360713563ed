/* Clients that stop reading: what they hold up, and what they find when they go on. */
#include "scenarios.h"

#include <stdio.h>

#define FOLLOWER_CHECK_MS 200

START_TEST(slow_client_sets_the_pace_of_its_own_fetch)
{
    struct client *client = ask(.is_slow = true);
    struct fetch *fetch = expect_fetch("");
    origin_answers(fetch, .size = LARGE);
    client_takes(client, 1000);
    time_passes(10 * FOLLOWER_CHECK_MS);
    ck_assert_uint_eq(fetch->taken_bytes, 1000);
    ck_assert(fetch->is_stalled && !fetch->is_detached);
    client_catches_up(client);
    expect_path(client, FETCHED);
    expect_whole(client, LARGE, 0);
    expect_stored(LARGE, 0);
}
END_TEST

START_TEST(slow_leader_lets_the_fetch_run_ahead_for_its_followers)
{
    struct client *leader = ask(.is_slow = true), *follower = ask();
    client_takes(leader, 1000);
    origin_answers(expect_fetch(""), .size = LARGE, .is_unsized = _i);
    expect_whole(follower, LARGE, 0);
    ck_assert_uint_eq(leader->body.length, 1000);
    client_catches_up(leader);
    expect_path(leader, FETCHED " SEND_STORED");
    expect_whole(leader, LARGE, 0);
}
END_TEST

START_TEST(leader_that_has_stalled_notices_a_later_follower)
{
    struct client *leader = ask(.is_slow = true);
    origin_answers(expect_fetch(""), .size = LARGE);
    struct client *follower = ask();
    ck_assert(!follower->has_ended);
    time_passes(FOLLOWER_CHECK_MS);
    expect_whole(follower, LARGE, 0);
    client_catches_up(leader);
    expect_whole(leader, LARGE, 0);
}
END_TEST

START_TEST(slow_leader_that_cannot_catch_up_from_the_store_lets_its_followers_go)
{
    const uint64_t reached = STORED_BYTES_MAX + 2 * SLICE;
    struct client *leader = ask(.is_slow = true), *follower = ask();
    struct fetch *fetch = expect_fetch("");
    client_takes(leader, reached);
    origin_begins(fetch, .size = TOO_LARGE, .is_unsized = true);
    for (uint64_t sent = 0; sent < reached; sent += SLICE / 2)
        origin_sends(fetch, SLICE / 2);
    ck_assert_uint_eq(follower->body.length, reached);
    expect_no_fetch();
    time_passes(FOLLOWER_CHECK_MS);
    origin_answers(expect_range_fetch(reached, HTTP_LENGTH_UNKNOWN), .size = TOO_LARGE, .part = { reached, TOO_LARGE });
    expect_whole(follower, TOO_LARGE, 0);
    origin_finishes(fetch);
    client_catches_up(leader);
    expect_whole(leader, TOO_LARGE, 0);
}
END_TEST

START_TEST(slow_follower_holds_nobody_up)
{
    struct client *leader = ask(), *follower = ask(.is_slow = true);
    origin_answers(expect_fetch(""), .size = LARGE);
    expect_whole(leader, LARGE, 0);
    client_catches_up(follower);
    expect_whole(follower, LARGE, 0);
}
END_TEST

static void fetch_other_url(unsigned number, uint64_t size)
{
    char url[64];
    snprintf(url, sizeof(url), URL "/%u", number);
    struct client *client = ask(.url = url);
    origin_answers(expect_fetch(""), .fields = FRESH "Content-Type: other/type\r\n", .size = size, .edition = 1);
    await(&client->has_ended);
    client = ask(.url = url);
    await(&client->has_ended);
    expect_whole(client, size, 1);
}

static const struct {
    bool on_disk;
    uint64_t size;
    const char *fields;
    struct byte_range bytes;
} pauses[] = {
    { false, SMALL, "", { 0, SMALL } }, { false, SMALL, "Range: bytes=5-49\r\n", { 5, 50 } },
    { false, LARGE, "", { 0, LARGE } }, { true, SMALL, "", { 0, SMALL } },
    { true, LARGE, "", { 0, LARGE } },  { true, SMALL, "Range: bytes=5-49\r\n", { 5, 50 } },
};

/* The others reuse what the paused client had in view: the page of a disk read, or all of the memory. */
START_TEST(paused_hit_outlasts_other_requests_use_of_the_store)
{
    if (pauses[_i].on_disk)
        use_disk();
    stock(.fields = FRESH TAG "Content-Type: text/plain\r\n", .size = pauses[_i].size);
    struct client *client = ask(.fields = pauses[_i].fields, .is_slow = true);
    await(&client->has_head);
    client_takes(client, 10);
    ask(.method = "DELETE");
    origin_answers(expect_fetch(""), .status = 204);
    for (unsigned i = 0; i < (pauses[_i].on_disk ? 2 : 2 * MEMORY_BYTES / STORED_BYTES_MAX); i++)
        fetch_other_url(i, pauses[_i].on_disk ? pauses[_i].size : STORED_BYTES_MAX);
    client_catches_up(client);
    await(&client->has_ended);
    expect_body(client, *pauses[_i].fields ? 206 : 200, content(0, pauses[_i].bytes));
    expect_field(client, FRESH TAG);
    ck_assert_span_eq(client->content_type, "text/plain");
}
END_TEST

START_TEST(readers_of_one_entry_take_turns)
{
    stock(.size = LARGE);
    struct client *ahead = ask(.is_slow = true), *behind = ask(.is_slow = true);
    client_takes(ahead, SLICE + 1);
    while (!behind->has_ended) {
        if (!ahead->has_ended)
            client_takes(ahead, 30011);
        client_takes(behind, 30011);
    }
    expect_whole(ahead, LARGE, 0);
    expect_whole(behind, LARGE, 0);
}
END_TEST

void stall_add_tests(TCase *tests)
{
    tcase_add_test(tests, slow_client_sets_the_pace_of_its_own_fetch);
    tcase_add_loop_test(tests, slow_leader_lets_the_fetch_run_ahead_for_its_followers, 0, 2);
    tcase_add_test(tests, leader_that_has_stalled_notices_a_later_follower);
    tcase_add_test(tests, slow_leader_that_cannot_catch_up_from_the_store_lets_its_followers_go);
    tcase_add_test(tests, slow_follower_holds_nobody_up);
    tcase_add_loop_test(tests, paused_hit_outlasts_other_requests_use_of_the_store, 0, COUNT_OF(pauses));
    tcase_add_test(tests, readers_of_one_entry_take_turns);
}
