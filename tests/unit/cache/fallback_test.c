/* Origins that do not take the cache's changes to a request. */
#include "scenarios.h"

#define CHANGED_REQUEST_PATIENCE_MS 10000
#define LESSON_MS 600000
#define OTHER_URL URL "/other"

/* Status 0 with a failure is that failure, and without one it is silence. */
static const struct refusal {
    unsigned status;
    enum failure_kind failure;
} refusals[] = {
    { 400 },
    { 401 },
    { 403 },
    { 412 },
    { 416 },
    { 500 },
    { 503 },
    { 0, FAILURE_NO_RESPONSE },
    { 0, FAILURE_BAD_RESPONSE },
    { 0 },
};

static void refuse(struct fetch *fetch, struct refusal refusal)
{
    if (refusal.status)
        origin_answers(fetch, .status = refusal.status, .fields = FRESH, .edition = 3);
    else if (refusal.failure)
        origin_fails(fetch, refusal.failure, 502);
    else
        time_passes(CHANGED_REQUEST_PATIENCE_MS);
    ck_assert(fetch->is_closed);
}

/* The origin must be asked for just the client's range. Nothing is stored of it. */
static void answer_own_range(struct client *client, struct byte_range part)
{
    origin_answers(expect_fetch(RANGE(part.start, part.end)), .size = LARGE, .part = part,
                   .no_storing_reason = "store-busy");
    expect_part(client, part, LARGE, 0);
}

static void expect_widening(const char *url)
{
    struct client *client = ask(.url = url, .fields = RANGE(10, 20));
    expect_fetch(RANGE(0, SLICE));
    client_leaves(client);
}

START_TEST(refused_widening_is_taken_back_and_not_tried_for_a_while)
{
    struct client *client = ask(.fields = RANGE(10, 20));
    refuse(expect_fetch(RANGE(0, SLICE)), refusals[_i]);
    answer_own_range(client, BYTES(10, 20));
    expect_path(client, FETCHING " FETCH ANSWER SHAPE SEND_FETCHED");
    answer_own_range(ask(.fields = RANGE(30, 40)), BYTES(30, 40));
    expect_widening(OTHER_URL);
    time_passes(LESSON_MS);
    expect_widening(URL);
}
END_TEST

START_TEST(second_url_that_refuses_speaks_for_the_origin_unless_by_chance)
{
    for (unsigned i = 0; i < 2; i++) {
        struct client *client = ask(.url = i ? URL : OTHER_URL, .fields = RANGE(10, 20));
        refuse(expect_fetch(RANGE(0, SLICE)), (struct refusal){ _i ? 503 : 403 });
        answer_own_range(client, BYTES(10, 20));
    }
    if (_i)
        expect_widening(URL "/third");
    else
        answer_own_range(ask(.url = URL "/third", .fields = RANGE(10, 20)), BYTES(10, 20));
    struct client *other = ask(.url = URL "/fourth", .fields = RANGE(10, 20), .address = "192.0.2.8");
    expect_fetch(RANGE(0, SLICE));
    client_leaves(other);
}
END_TEST

START_TEST(refusal_of_the_own_request_too_teaches_nothing)
{
    struct client *client = ask(.fields = RANGE(10, 20));
    origin_answers(expect_fetch(RANGE(0, SLICE)), .status = 403, .fields = "");
    origin_answers(expect_fetch(RANGE(10, 20)), .status = 403, .fields = "", .edition = 1);
    expect_body(client, 403, content(1, BYTES(0, SMALL)));
    expect_widening(URL);
}
END_TEST

START_TEST(origin_that_asks_for_a_pause_is_not_asked_again)
{
    struct client *client = ask(.fields = RANGE(10, 20));
    origin_answers(expect_fetch(RANGE(0, SLICE)), .status = _i ? 503 : 429, .fields = _i ? "Retry-After: 5\r\n" : "");
    expect_body(client, _i ? 503 : 429, content(0, BYTES(0, SMALL)));
}
END_TEST

static const struct answer useless_answers[] = {
    { .size = LARGE, .part = { 0, 15 } },
    { .size = LARGE, .part = { 15, SLICE } },
    { .size = LARGE, .fields = PRIVATE },
    { .size = STORED_BYTES_MAX, .fields = FRESH TAG "Accept-Ranges: bytes\r\n" },
};

START_TEST(widened_range_that_draws_other_bytes_is_taken_back)
{
    struct client *client = ask(.fields = RANGE(10, 20));
    origin_give(expect_fetch(RANGE(0, SLICE)), useless_answers[_i], false);
    answer_own_range(client, BYTES(10, 20));
    answer_own_range(ask(.fields = RANGE(30, 40)), BYTES(30, 40));
}
END_TEST

START_TEST(widened_range_that_breaks_off_early_is_taken_back)
{
    struct client *client = ask(.fields = RANGE(1000, 2000));
    struct fetch *fetch = expect_fetch(RANGE(0, SLICE));
    origin_begins(fetch, .size = LARGE, .part = { 0, SLICE });
    origin_sends(fetch, 500);
    origin_fails(fetch, FAILURE_BAD_RESPONSE, 502);
    answer_own_range(client, BYTES(1000, 2000));
    expect_path(client, FETCHED " " PASSED);
}
END_TEST

START_TEST(short_answer_to_the_clients_own_range_is_all_that_it_gets)
{
    struct client *client = ask(.fields = "Range: bytes=0-\r\n");
    origin_answers(expect_fetch("Range: bytes=0-\r\n"), .size = LARGE, .part = { 0, 2 * SLICE });
    expect_part(client, BYTES(0, 2 * SLICE), LARGE, 0);
    expect_stored_part(BYTES(0, 2 * SLICE), LARGE);
}
END_TEST

START_TEST(refused_revalidation_is_taken_back_for_its_followers_too)
{
    configure("collapsed_forwarding_timeout 1 minute\n");
    stock(.fields = "Cache-Control: max-age=1\r\n" TAG);
    time_passes(1000);
    struct client *leader = ask(), *follower = ask();
    refuse(expect_fetch(IF_NONE_MATCH), refusals[_i]);
    origin_answers(expect_fetch(""), .fields = "Cache-Control: max-age=1\r\n" TAG, .edition = 1);
    expect_path(leader, REVALIDATING " FETCH ANSWER SHAPE SEND_FETCHED");
    expect_whole(leader, SMALL, 1);
    expect_whole(follower, SMALL, 1);
    time_passes(1000);
    stock();
    time_passes(UNTIL_STALE_MS);
    ask();
    origin_answers(expect_fetch(IF_NONE_MATCH), .status = 304);
}
END_TEST

START_TEST(refused_gap_is_left_to_the_clients_own_request_which_adds_to_the_entry)
{
    stock(.size = LARGE, .part = { 0, SLICE });
    struct byte_range part = { SLICE - 5, 2 * SLICE + 5 };
    struct client *client = ask(.fields = RANGE(part.start, part.end));
    refuse(expect_range_fetch(SLICE, 3 * SLICE), refusals[_i]);
    origin_answers(expect_fetch(RANGE(part.start, part.end)), .size = LARGE, .part = part);
    expect_part(client, part, LARGE, 0);
    expect_stored_part(BYTES(0, 2 * SLICE), LARGE);
    answer_own_range(ask(.fields = RANGE(3 * SLICE, 3 * SLICE + 5)), BYTES(3 * SLICE, 3 * SLICE + 5));
}
END_TEST

/* A gap ends within the body, whose size is known by then. */
START_TEST(origin_that_refuses_a_range_past_the_end_is_still_asked_for_gaps)
{
    struct byte_range part = { 3 * SLICE, LARGE };
    ask(.fields = RANGE(part.start, part.end));
    origin_answers(expect_fetch(RANGE(part.start, 5 * SLICE)), .status = 416);
    origin_answers(expect_fetch(RANGE(part.start, part.end)), .size = LARGE, .part = part);
    struct client *client = ask();
    origin_answers(expect_range_fetch(0, part.start), .size = LARGE, .part = { 0, part.start });
    expect_whole(client, LARGE, 0);
}
END_TEST

static struct client *come_to_second_gap(const char *fields)
{
    stock(.size = LARGE, .fields = fields);
    ck_assert(evict_slice(0) && evict_slice(2));
    struct client *client = ask();
    origin_answers(expect_range_fetch(0, SLICE), .fields = fields, .size = LARGE, .part = { 0, SLICE });
    ck_assert_uint_eq(client->body.length, 2 * SLICE);
    return client;
}

START_TEST(gap_that_is_refused_after_the_head_comes_from_the_clients_own_request)
{
    struct client *client = come_to_second_gap(NULL);
    refuse(expect_range_fetch(2 * SLICE, 3 * SLICE), refusals[_i]);
    refuse(expect_fetch(RANGE(2 * SLICE, 3 * SLICE)), refusals[_i]);
    origin_answers(expect_fetch(""), .size = LARGE);
    expect_whole(client, LARGE, 0);
    expect_stored(LARGE, 0);
}
END_TEST

#define OLD_DATE "Last-Modified: Tue, 01 Aug 2023 00:00:00 GMT\r\n"

static const struct {
    const char *fields;
    unsigned edition;
    bool is_taken;
} other_servers[] = {
    { FRESH NEW_TAG OLD_DATE "X-Checksum: 1\r\n", 0, true },
    { FRESH NEW_TAG "Last-Modified: Wed, 02 Aug 2023 00:00:00 GMT\r\nX-Checksum: 1\r\n", 0, true },
    { FRESH NEW_TAG "Last-Modified: Tue, 14 Nov 2023 22:13:21 GMT\r\nX-Checksum: 1\r\n", 0, false },
    { FRESH NEW_TAG "X-Checksum: 1\r\n", 0, false },
    { FRESH NEW_TAG OLD_DATE "X-Checksum: 2\r\n", 0, false },
    { FRESH NEW_TAG OLD_DATE "X-Checksum: 1\r\n", 1, false },
};

START_TEST(other_tag_after_the_head_will_do_only_for_the_same_file)
{
    struct client *client = come_to_second_gap(FRESH TAG OLD_DATE "X-Checksum: 1\r\n");
    origin_answers(expect_range_fetch(2 * SLICE, 3 * SLICE), .fields = other_servers[_i].fields, .size = LARGE,
                   .edition = other_servers[_i].edition);
    if (other_servers[_i].is_taken) {
        expect_whole(client, LARGE, 0);
        expect_failure(ask(.fields = "Cache-Control: only-if-cached\r\n"), FAILURE_NOT_CACHED, 504);
        stock(.size = LARGE);
    } else {
        expect_failure(client, FAILURE_CUT, 0);
        ck_assert_uint_eq(client->body.length, 2 * SLICE);
        expect_nothing_stored();
    }
}
END_TEST

START_TEST(part_with_another_tag_is_never_joined)
{
    struct client *client = come_to_second_gap(NULL);
    origin_answers(expect_range_fetch(2 * SLICE, 3 * SLICE), .fields = FRESH NEW_TAG, .size = LARGE,
                   .part = { 2 * SLICE, 3 * SLICE }, .edition = 1);
    origin_answers(expect_fetch(""), .fields = FRESH NEW_TAG, .size = LARGE);
    expect_whole(client, LARGE, 0);
}
END_TEST

START_TEST(if_range_that_draws_a_large_body_is_left_out)
{
    const uint64_t size = STORED_BYTES_MAX;
    stock(.size = size, .part = { 0, SLICE });
    struct client *first = ask(.fields = RANGE(SLICE, 2 * SLICE)), *second = ask(.fields = RANGE(2 * SLICE, 3 * SLICE));
    struct fetch *trial = expect_range_fetch(SLICE, 2 * SLICE);
    origin_answers(expect_fetch(RANGE(2 * SLICE, 3 * SLICE)), .size = size, .part = { 2 * SLICE, 3 * SLICE });
    origin_answers(trial, .size = size);
    ck_assert_uint_eq(trial->taken_bytes, 0);
    origin_answers(expect_fetch(RANGE(SLICE, 2 * SLICE)), .size = size, .part = { SLICE, 2 * SLICE });
    expect_part(first, BYTES(SLICE, 2 * SLICE), size, 0);
    expect_part(second, BYTES(2 * SLICE, 3 * SLICE), size, 0);
    time_passes(CHANGED_REQUEST_PATIENCE_MS);
    ask(.fields = RANGE(3 * SLICE, 4 * SLICE));
    origin_answers(expect_fetch(RANGE(3 * SLICE, 4 * SLICE)), .size = size, .part = { 3 * SLICE, 4 * SLICE });
}
END_TEST

START_TEST(far_range_waits_for_a_download_from_an_origin_that_ignores_ranges)
{
    const uint64_t size = STORED_BYTES_MAX;
    ask(.fields = RANGE(10, 20));
    struct fetch *fetch = expect_fetch(RANGE(0, SLICE));
    origin_begins(fetch, .size = size);
    struct client *far = ask(.fields = RANGE(size - 10, size));
    origin_finishes(fetch);
    expect_part(far, BYTES(size - 10, size), size, 0);
}
END_TEST

START_TEST(many_gaps_are_fetched_together)
{
    const uint64_t size = 20 * SLICE;
    stock(.size = size);
    for (uint64_t slice = 1; slice < 18; slice += 2)
        ck_assert(evict_slice(slice));
    struct client *client = ask();
    origin_answers(expect_range_fetch(SLICE, 18 * SLICE), .size = size, .part = { SLICE, 18 * SLICE });
    expect_whole(client, size, 0);
    expect_stored(size, 0);
}
END_TEST

START_TEST(gaps_of_a_range_are_fetched_together)
{
    stock(.size = LARGE);
    ck_assert(evict_slice(1) && evict_slice(3));
    struct client *client = ask(.fields = RANGE(10, LARGE));
    origin_answers(expect_range_fetch(SLICE, 4 * SLICE), .size = LARGE, .part = { SLICE, 4 * SLICE });
    expect_part(client, BYTES(10, LARGE), LARGE, 0);
}
END_TEST

START_TEST(many_missing_ranges_are_asked_for_as_the_client_does)
{
    const char *fields = "Range: bytes=200000-200001,200010-200011,300000-300001,400000-400001,500000-500001\r\n";
    if (_i)
        stock(.size = LARGE, .part = { 0, SLICE });
    struct client *client = ask(.fields = fields);
    origin_answers(expect_fetch(fields), .status = 206, .fields = FRESH TAG "Content-Type: multipart/byteranges\r\n");
    expect_body(client, 206, content(0, BYTES(0, SMALL)));
    if (_i)
        expect_stored_part(BYTES(0, SLICE), LARGE);
}
END_TEST

void fallback_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, refused_widening_is_taken_back_and_not_tried_for_a_while, 0, COUNT_OF(refusals));
    tcase_add_loop_test(tests, second_url_that_refuses_speaks_for_the_origin_unless_by_chance, 0, 2);
    tcase_add_test(tests, refusal_of_the_own_request_too_teaches_nothing);
    tcase_add_loop_test(tests, origin_that_asks_for_a_pause_is_not_asked_again, 0, 2);
    tcase_add_loop_test(tests, widened_range_that_draws_other_bytes_is_taken_back, 0, COUNT_OF(useless_answers));
    tcase_add_test(tests, widened_range_that_breaks_off_early_is_taken_back);
    tcase_add_test(tests, short_answer_to_the_clients_own_range_is_all_that_it_gets);
    tcase_add_loop_test(tests, refused_revalidation_is_taken_back_for_its_followers_too, 0, COUNT_OF(refusals));
    tcase_add_loop_test(tests, refused_gap_is_left_to_the_clients_own_request_which_adds_to_the_entry, 0,
                        COUNT_OF(refusals));
    tcase_add_loop_test(tests, gap_that_is_refused_after_the_head_comes_from_the_clients_own_request, 0,
                        COUNT_OF(refusals));
    tcase_add_loop_test(tests, other_tag_after_the_head_will_do_only_for_the_same_file, 0, COUNT_OF(other_servers));
    tcase_add_test(tests, origin_that_refuses_a_range_past_the_end_is_still_asked_for_gaps);
    tcase_add_test(tests, part_with_another_tag_is_never_joined);
    tcase_add_test(tests, if_range_that_draws_a_large_body_is_left_out);
    tcase_add_test(tests, far_range_waits_for_a_download_from_an_origin_that_ignores_ranges);
    tcase_add_test(tests, many_gaps_are_fetched_together);
    tcase_add_test(tests, gaps_of_a_range_are_fetched_together);
    tcase_add_loop_test(tests, many_missing_ranges_are_asked_for_as_the_client_does, 0, 2);
}
