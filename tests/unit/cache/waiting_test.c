/* Leaders that are slow, silent or odd: how long others wait for them, and what they do then. */
#include "scenarios.h"

#include "proxy/cache/cache_request.h"

#define HEAD_CHECK_MS 250

START_TEST(slow_origin_is_asked_by_one_more_at_growing_intervals)
{
    struct client *crowd[10];
    for (size_t i = 0; i < COUNT_OF(crowd); i++)
        crowd[i] = ask();
    struct fetch *fetches[5] = { expect_fetch("") };
    for (size_t i = 1; i < COUNT_OF(fetches); i++) {
        time_passes((HEAD_PATIENCE_MS << MIN(i - 1, 2)) - 100);
        expect_no_fetch();
        time_passes(100);
        fetches[i] = expect_fetch("");
    }
    origin_begins(fetches[0], .size = LARGE);
    origin_sends(fetches[0], 10);
    time_passes(HEAD_CHECK_MS);
    size_t served = 0;
    for (size_t i = 0; i < COUNT_OF(crowd); i++)
        served += crowd[i]->body.length == 10;
    ck_assert_uint_eq(served, COUNT_OF(crowd) - COUNT_OF(fetches) + 1);
    origin_finishes(fetches[0]);
    for (size_t i = 1; i < COUNT_OF(fetches); i++)
        origin_answers(fetches[i], .size = LARGE);
    for (size_t i = 0; i < COUNT_OF(crowd); i++)
        expect_whole(crowd[i], LARGE, 0);
}
END_TEST

START_TEST(users_who_name_themselves_wait_for_one_timeout_at_most)
{
    const char *fields = _i ? "Cookie: a\r\n" : "Authorization: a\r\n";
    for (unsigned i = 0; i < 4; i++)
        ask(.fields = fields);
    struct fetch *fetches[4] = { expect_fetch(fields) };
    expect_no_fetch();
    time_passes(HEAD_PATIENCE_MS);
    for (size_t i = 1; i < COUNT_OF(fetches); i++)
        fetches[i] = expect_fetch(fields);
    for (size_t i = 0; i < COUNT_OF(fetches); i++)
        origin_answers(fetches[i], .fields = PRIVATE);
}
END_TEST

static const struct {
    const char *fields;
    struct answer answer;
} odd_leaders[] = {
    { "Authorization: a\r\n" },
    { "Cookie: a\r\n", { .fields = PRIVATE } },
    { "Range: bytes=0-\r\n", { .fields = FRESH, .size = LARGE, .part = { 0, LARGE } } },
    { "Range: bytes=-5\r\n", { .fields = FRESH, .part = { SMALL - 5, SMALL } } },
    { IF_NONE_MATCH, { .status = 304 } },
    { "Accept: x/y\r\n", { .status = 406, .fields = "" } },
    { "Accept: text/event-stream\r\n", { .fields = FRESH "Content-Type: text/event-stream\r\n" } },
};

START_TEST(odd_leader_does_not_keep_the_others_from_sharing)
{
    ask(.fields = odd_leaders[_i].fields);
    struct client *first = ask(), *second = ask();
    origin_give(expect_fetch(odd_leaders[_i].fields), odd_leaders[_i].answer, true);
    struct client *third = ask();
    origin_answers(expect_fetch(""), .edition = 1);
    expect_whole(first, SMALL, 1);
    expect_whole(second, SMALL, 1);
    expect_whole(third, SMALL, 1);
}
END_TEST

START_TEST(private_answer_to_a_user_is_remembered_for_users_until_one_is_shared)
{
    const char *cookie = "Cookie: a\r\n";
    ask(.fields = cookie);
    origin_answers(expect_fetch(cookie), .fields = PRIVATE);
    ask(.fields = cookie);
    ask(.fields = cookie);
    origin_answers(expect_fetch(cookie), .fields = PRIVATE);
    origin_answers(expect_fetch(cookie), .fields = PRIVATE);
    stock(.fields = "Cache-Control: max-age=1\r\n");
    time_passes(1000);
    ask(.fields = cookie);
    expect_path(ask(.fields = cookie), FOLLOWING);
    origin_answers(expect_fetch(cookie));
}
END_TEST

START_TEST(reload_with_credentials_leaves_the_entry_alone)
{
    stock();
    ask(.fields = RELOAD "Authorization: a\r\n");
    origin_answers(expect_fetch(RELOAD "Authorization: a\r\n"), .edition = 1);
    expect_stored(SMALL, 0);
}
END_TEST

START_TEST(events_are_neither_waited_for_nor_stored)
{
    const char *fields = _i ? "Accept: text/event-stream\r\n" : "";
    struct client *first = ask(.fields = fields), *second = ask(.fields = fields);
    struct fetch *fetches[2] = { expect_fetch(fields), _i ? expect_fetch(fields) : NULL };
    for (unsigned i = 0; i < 2; i++) {
        fetches[i] = fetches[i] ? fetches[i] : expect_fetch(fields);
        origin_begins(fetches[i], .fields = FRESH "Content-Type: text/event-stream\r\n", .is_unsized = true,
                      .edition = i);
        origin_sends(fetches[i], 1);
        ck_assert_uint_eq((i ? second : first)->body.length, 1);
    }
    origin_finishes(fetches[0]);
    origin_finishes(fetches[1]);
    expect_whole(second, SMALL, 1);
    expect_nothing_stored();
}
END_TEST

static struct fetch *leader_pauses_after(uint64_t bytes, const char *fields, struct client **follower)
{
    ask();
    *follower = ask();
    struct fetch *fetch = expect_fetch("");
    origin_begins(fetch, .fields = fields, .size = LARGE);
    origin_sends(fetch, bytes);
    time_passes(BODY_PATIENCE_MS - 1);
    expect_no_fetch();
    time_passes(1);
    return fetch;
}

START_TEST(follower_that_has_no_bytes_yet_gets_head_and_body_of_one_answer)
{
    struct client *follower;
    struct fetch *silent = leader_pauses_after(0, FRESH "Tide: low\r\n", &follower);
    origin_answers(expect_fetch(""), .fields = FRESH "Tide: high\r\n", .size = LARGE, .edition = 1);
    expect_whole(follower, LARGE, 1);
    expect_field(follower, "Tide: high");
    origin_finishes(silent);
    expect_stored(LARGE, 1);
}
END_TEST

START_TEST(copy_does_not_go_out_under_a_head_that_nothing_ties_it_to)
{
    ask();
    struct client *follower = ask(.is_slow = true);
    struct fetch *fetch = expect_fetch("");
    origin_begins(fetch, .fields = FRESH "Tide: low\r\n", .size = LARGE);
    origin_sends(fetch, SLICE + 10);
    origin_fails(fetch, FAILURE_TIMEOUT, 504);
    struct store_item slice = store_slice_named(&follower->path->cache->reader.head, 0);
    memory_tier_remove(&worker.store.store->memory, &slice);
    client_catches_up(follower);
    origin_answers(expect_fetch(""), .fields = _i ? FRESH "Tide: high\r\n" : FRESH "Tide: low\r\n", .size = LARGE,
                   .edition = 1);
    if (_i)
        expect_failure(follower, FAILURE_CUT, 0);
    else
        expect_whole(follower, LARGE, 1);
}
END_TEST

static const struct {
    const char *fields, *later_fields;
    uint64_t sent_bytes;
} changed_heads[] = {
    { FRESH TAG, FRESH NEW_TAG, 2 * SLICE },
    { FRESH "ETag: W/\"a\"\r\n", FRESH "ETag: W/\"b\"\r\n", 2 * SLICE },
    { FRESH "Tide: low\r\n", FRESH "Tide: high\r\n", 10 },
};

/* The file may have changed only in what is yet to come. */
START_TEST(follower_takes_no_copy_with_another_head_though_it_starts_alike)
{
    ask();
    struct client *follower = ask();
    struct fetch *fetch = expect_fetch("");
    origin_begins(fetch, .fields = changed_heads[_i].fields, .size = LARGE);
    origin_sends(fetch, changed_heads[_i].sent_bytes);
    origin_fails(fetch, FAILURE_TIMEOUT, 504);
    while ((fetch = next_fetch()))
        origin_answers(fetch, .fields = changed_heads[_i].later_fields, .size = LARGE);
    expect_failure(follower, FAILURE_CUT, 0);
    ck_assert_uint_eq(follower->body.length, changed_heads[_i].sent_bytes);
}
END_TEST

START_TEST(follower_that_meets_another_tag_asks_again_for_its_own)
{
    struct client *follower;
    struct fetch *silent = leader_pauses_after(SLICE, FRESH TAG, &follower);
    origin_answers(expect_range_fetch(SLICE, LARGE), .fields = FRESH NEW_TAG, .size = LARGE, .edition = 1);
    origin_answers(expect_fetch(RANGE(SLICE, LARGE)), .size = LARGE, .part = { SLICE, LARGE });
    expect_whole(follower, LARGE, 0);
    origin_finishes(silent);
}
END_TEST

START_TEST(new_client_does_not_follow_a_silent_download)
{
    ask();
    struct fetch *silent = expect_fetch("");
    origin_begins(silent, .size = LARGE);
    origin_sends(silent, 1000);
    time_passes(BODY_PATIENCE_MS);
    struct client *client = ask();
    origin_answers(expect_fetch(""), .size = LARGE);
    expect_path(client, FETCHED);
    origin_finishes(silent);
}
END_TEST

START_TEST(leader_whose_client_has_stalled_is_not_taken_for_silent)
{
    struct client *leader = ask(.is_slow = true);
    origin_answers(expect_fetch(""), .size = LARGE);
    time_passes(2 * BODY_PATIENCE_MS);
    struct client *follower = ask();
    time_passes(HEAD_CHECK_MS);
    expect_whole(follower, LARGE, 0);
    client_leaves(leader);
}
END_TEST

START_TEST(follower_that_finds_no_other_way_goes_back_to_its_silent_leader)
{
    struct client *follower;
    struct fetch *silent = leader_pauses_after(1000, _i ? FRESH TAG : FRESH, &follower);
    if (_i == 2)
        origin_fails(next_fetch(), FAILURE_CONNECT, 503);
    for (struct fetch *fetch; (fetch = next_fetch());)
        origin_answers(fetch, .fields = _i ? FRESH NEW_TAG : FRESH, .size = LARGE, .edition = 1);
    time_passes(10 * BODY_PATIENCE_MS);
    origin_finishes(silent);
    expect_whole(follower, LARGE, 0);
    expect_stored(LARGE, 0);
}
END_TEST

START_TEST(follower_drops_its_copy_when_the_leader_goes_on)
{
    struct client *follower;
    struct fetch *paused = leader_pauses_after(1000, FRESH, &follower), *copy = expect_fetch("");
    if (_i)
        origin_begins(copy, .fields = FRESH, .size = LARGE);
    origin_sends(paused, 1000);
    ck_assert(copy->is_closed);
    ck_assert_uint_eq(follower->body.length, 2000);
    origin_finishes(paused);
    expect_whole(follower, LARGE, 0);
}
END_TEST

START_TEST(body_that_may_be_cut_is_whole_for_all_who_wait_and_is_not_stored)
{
    uint64_t size = _i & 1 ? LARGE : SMALL;
    struct client *leader = ask(.is_slow = _i & 2), *follower = ask(), *ranged = ask(.fields = RANGE(10, 20));
    struct fetch *fetch = expect_fetch("");
    origin_begins(fetch, .size = size, .is_unsized = true, .may_be_cut = true);
    origin_sends(fetch, size);
    ck_assert(fetch->is_detached == !!(_i & 2));
    origin_finishes(fetch);
    if (_i & 2)
        client_catches_up(leader);
    expect_whole(leader, size, 0);
    expect_whole(follower, size, 0);
    expect_whole(ranged, size, 0);
    expect_nothing_stored();
}
END_TEST

START_TEST(part_that_may_be_cut_is_given_and_not_stored)
{
    struct byte_range part = { SLICE, 2 * SLICE };
    if (_i)
        stock(.size = LARGE, .part = { 0, SLICE });
    struct client *leader = ask(.fields = RANGE(part.start, part.end));
    struct fetch *fetch = next_fetch();
    origin_begins(fetch, .size = LARGE, .part = part, .is_unsized = true, .may_be_cut = true);
    struct client *follower = ask(.fields = RANGE(part.start, part.end));
    origin_finishes(fetch);
    if (_i) /* a slice of a stored entry cannot be shared without being stored */
        origin_answers(next_fetch(), .size = LARGE, .part = part, .is_unsized = true, .may_be_cut = true);
    expect_part(leader, part, LARGE, 0);
    expect_part(follower, part, LARGE, 0);
    expect_failure(ask(.fields = "Cache-Control: only-if-cached\r\nRange: bytes=131072-131073\r\n"), FAILURE_NOT_CACHED,
                   504);
}
END_TEST

START_TEST(part_that_is_shorter_than_its_content_range_is_cut)
{
    struct client *client = ask(.fields = RANGE(0, 2 * SLICE));
    struct fetch *fetch = expect_fetch(RANGE(0, 2 * SLICE));
    origin_begins(fetch, .size = LARGE, .part = { 0, 2 * SLICE }, .is_unsized = true, .may_be_cut = true);
    origin_sends(fetch, 2 * SLICE - 1);
    origin_ends_early(fetch);
    expect_failure(client, FAILURE_BAD_RESPONSE, 502);
    expect_nothing_stored();
}
END_TEST

START_TEST(answer_with_doubtful_framing_is_neither_shared_nor_stored)
{
    struct client *leader = ask(), *follower = ask();
    for (unsigned edition = 0; edition < 2; edition++)
        origin_answers(expect_fetch(""), .no_storing_reason = "doubtful-framing", .edition = edition);
    expect_whole(leader, SMALL, 0);
    expect_whole(follower, SMALL, 1);
    ck_assert_span_eq(leader->cache_status, "fwd=uri-miss; detail=doubtful-framing");
    expect_nothing_stored();
}
END_TEST

START_TEST(trailers_of_a_gap_do_not_follow_the_whole_body)
{
    stock(.size = LARGE, .part = { 0, SLICE });
    struct client *client = ask();
    origin_answers(expect_range_fetch(SLICE, LARGE), .size = LARGE, .part = { SLICE, LARGE }, .trailers = "Sum: 1\r\n");
    expect_whole(client, LARGE, 0);
    ck_assert_uint_eq(client->trailers.length, 0);
}
END_TEST

static const struct {
    const char *method;
    struct answer answer;
} with_trailers[] = {
    { "GET", { .size = SMALL } },     { "GET", { .size = LARGE } },  { "GET", { .is_empty = true } },
    { "GET", { .fields = PRIVATE } }, { "POST", { .size = LARGE } }, { "POST", { .is_empty = true } },
};

START_TEST(trailers_follow_a_body_that_has_a_length)
{
    struct client *client = ask(.method = with_trailers[_i].method);
    struct fetch *fetch = expect_fetch("");
    struct answer answer = with_trailers[_i].answer;
    answer.trailers = "Sum: 1\r\n";
    origin_give(fetch, answer, false);
    origin_finishes(fetch);
    ck_assert(client->is_complete);
    ck_assert_span_eq(client->trailers, "Sum: 1\r\n");
}
END_TEST

void waiting_add_tests(TCase *tests)
{
    tcase_add_test(tests, slow_origin_is_asked_by_one_more_at_growing_intervals);
    tcase_add_loop_test(tests, users_who_name_themselves_wait_for_one_timeout_at_most, 0, 2);
    tcase_add_loop_test(tests, odd_leader_does_not_keep_the_others_from_sharing, 0, COUNT_OF(odd_leaders));
    tcase_add_test(tests, private_answer_to_a_user_is_remembered_for_users_until_one_is_shared);
    tcase_add_test(tests, reload_with_credentials_leaves_the_entry_alone);
    tcase_add_loop_test(tests, events_are_neither_waited_for_nor_stored, 0, 2);
    tcase_add_test(tests, follower_that_has_no_bytes_yet_gets_head_and_body_of_one_answer);
    tcase_add_loop_test(tests, copy_does_not_go_out_under_a_head_that_nothing_ties_it_to, 0, 2);
    tcase_add_loop_test(tests, follower_takes_no_copy_with_another_head_though_it_starts_alike, 0,
                        COUNT_OF(changed_heads));
    tcase_add_test(tests, follower_that_meets_another_tag_asks_again_for_its_own);
    tcase_add_test(tests, new_client_does_not_follow_a_silent_download);
    tcase_add_test(tests, leader_whose_client_has_stalled_is_not_taken_for_silent);
    tcase_add_loop_test(tests, follower_that_finds_no_other_way_goes_back_to_its_silent_leader, 0, 3);
    tcase_add_loop_test(tests, follower_drops_its_copy_when_the_leader_goes_on, 0, 2);
    tcase_add_loop_test(tests, body_that_may_be_cut_is_whole_for_all_who_wait_and_is_not_stored, 0, 4);
    tcase_add_loop_test(tests, part_that_may_be_cut_is_given_and_not_stored, 0, 2);
    tcase_add_test(tests, part_that_is_shorter_than_its_content_range_is_cut);
    tcase_add_test(tests, answer_with_doubtful_framing_is_neither_shared_nor_stored);
    tcase_add_test(tests, trailers_of_a_gap_do_not_follow_the_whole_body);
    tcase_add_loop_test(tests, trailers_follow_a_body_that_has_a_length, 0, COUNT_OF(with_trailers));
}
