/* URLs whose responses vary. */
#include "scenarios.h"

#include "http/vary.h"

#include <stdio.h>

#define VARIES FRESH TAG "Vary: Tide\r\n"
#define LOW "Tide: low\r\n"
#define HIGH "Tide: high\r\n"
#define EBB "Tide: ebb\r\n"
#define FETCHING_VARIANT "RULES LOOKUP LOOKUP MISS FETCH"

static struct client *fetch_variant(const char *fields, unsigned edition)
{
    struct client *client = ask(.fields = fields);
    origin_answers(expect_fetch(fields), .fields = VARIES, .edition = edition);
    expect_whole(client, SMALL, edition);
    return client;
}

static void expect_variant(const char *fields, unsigned edition)
{
    struct client *client = ask(.fields = fields);
    expect_path(client, "RULES LOOKUP LOOKUP HIT SEND_REST");
    expect_whole(client, SMALL, edition);
}

START_TEST(each_variant_is_stored_by_itself)
{
    struct client *low = fetch_variant(LOW, 0), *high = fetch_variant(HIGH, 1);
    expect_path(low, FETCHING " ANSWER COMMIT SHAPE SEND_FETCHED");
    expect_path(high, FETCHING_VARIANT " ANSWER LIST_VARIANT SHAPE SEND_FETCHED");
    ck_assert_span_eq(high->cache_status, "fwd=vary-miss; stored");
    expect_variant(LOW, 0);
    expect_variant(HIGH, 1);
}
END_TEST

START_TEST(follower_shares_only_its_own_variant)
{
    ask(.fields = LOW);
    struct client *alike = ask(.fields = LOW), *other = ask(.fields = HIGH);
    struct fetch *fetch = expect_fetch(LOW);
    origin_begins(fetch, .fields = VARIES);
    origin_finishes(fetch);
    expect_path(alike, FOLLOWING " LOOKUP MISS FOLLOW HIT CHECK_SLICES SEND_STORED");
    expect_whole(alike, SMALL, 0);
    origin_answers(expect_fetch(HIGH), .fields = VARIES, .edition = 1);
    expect_whole(other, SMALL, 1);
}
END_TEST

START_TEST(variant_is_listed_anew_if_the_marker_changes_meanwhile)
{
    fetch_variant(LOW, 0);
    struct client *high = ask(.fields = HIGH), *ebb = ask(.fields = EBB);
    lock_entry();
    origin_answers(expect_fetch(HIGH), .fields = VARIES, .edition = 1);
    time_passes(1); /* so that the first is also the first to try again */
    origin_answers(expect_fetch(EBB), .fields = VARIES, .edition = 2);
    release_entry_lock();
    time_passes(1);
    time_passes(1);
    expect_path(high, FETCHING_VARIANT " ANSWER LIST_VARIANT SHAPE SEND_FETCHED");
    expect_path(ebb, FETCHING_VARIANT " ANSWER LIST_VARIANT LIST_VARIANT SHAPE SEND_FETCHED");
    expect_variant(HIGH, 1);
    expect_variant(EBB, 2);
}
END_TEST

START_TEST(late_variant_does_not_bring_back_a_released_marker)
{
    fetch_variant(LOW, 0);
    struct client *high = ask(.fields = HIGH);
    struct fetch *fetch = expect_fetch(HIGH);
    ask(.method = "DELETE");
    origin_answers(expect_fetch(""), .status = 204);
    origin_answers(fetch, .fields = VARIES, .edition = 1);
    expect_whole(high, SMALL, 1);
    expect_nothing_stored();
}
END_TEST

START_TEST(idlest_variant_makes_room_in_a_full_marker)
{
    fetch_variant(LOW, 0);
    fetch_variant(HIGH, 1);
    for (unsigned i = 1; i < VARY_VARIANTS_MAX; i++) {
        if (_i && i == VARY_VARIANTS_MAX / 2)
            expect_variant(LOW, 0);
        char fields[32];
        snprintf(fields, sizeof(fields), "Tide: %u\r\n", i);
        fetch_variant(fields, 2);
    }
    expect_variant(_i ? LOW : HIGH, !_i);
    expect_failure(
        ask(.fields = _i ? HIGH "Cache-Control: only-if-cached\r\n" : LOW "Cache-Control: only-if-cached\r\n"),
        FAILURE_NOT_CACHED, 504);
}
END_TEST

START_TEST(variant_is_revalidated_by_itself)
{
    fetch_variant(LOW, 0);
    time_passes(UNTIL_STALE_MS);
    struct client *client = ask(.fields = LOW);
    origin_answers(expect_fetch(LOW IF_NONE_MATCH), .status = 304, .fields = VARIES);
    expect_path(client, "RULES LOOKUP LOOKUP MISS REVALIDATE ANSWER COMMIT HIT SEND_REST");
    expect_variant(LOW, 0);
}
END_TEST

START_TEST(confirmation_that_starts_to_vary_releases_the_response)
{
    stock();
    time_passes(UNTIL_STALE_MS);
    struct client *client = ask();
    origin_answers(expect_fetch(IF_NONE_MATCH), .status = 304, .fields = VARIES);
    expect_whole(client, SMALL, 0);
    ck_assert_span_eq(client->cache_status, "fwd=stale; fwd-status=304; detail=vary");
    expect_nothing_stored();
}
END_TEST

START_TEST(response_that_no_longer_varies_replaces_all_variants)
{
    fetch_variant(LOW, 0);
    struct client *client = ask(.fields = HIGH);
    origin_answers(expect_fetch(HIGH), .edition = 1);
    expect_path(client, FETCHING_VARIANT " ANSWER SHAPE SEND_FETCHED");
    expect_whole(ask(.fields = LOW), SMALL, 1);
}
END_TEST

START_TEST(response_that_varies_by_other_fields_starts_a_new_marker)
{
    fetch_variant(LOW, 0);
    struct client *client = ask(.fields = HIGH);
    origin_answers(expect_fetch(HIGH), .fields = FRESH "Vary: Moon\r\n", .edition = 1);
    expect_path(client, FETCHING_VARIANT " ANSWER COMMIT SHAPE SEND_FETCHED");
    expect_variant(LOW, 1);
}
END_TEST

void variants_add_tests(TCase *tests)
{
    tcase_add_test(tests, each_variant_is_stored_by_itself);
    tcase_add_test(tests, follower_shares_only_its_own_variant);
    tcase_add_test(tests, variant_is_listed_anew_if_the_marker_changes_meanwhile);
    tcase_add_test(tests, late_variant_does_not_bring_back_a_released_marker);
    tcase_add_loop_test(tests, idlest_variant_makes_room_in_a_full_marker, 0, 2);
    tcase_add_test(tests, variant_is_revalidated_by_itself);
    tcase_add_test(tests, confirmation_that_starts_to_vary_releases_the_response);
    tcase_add_test(tests, response_that_no_longer_varies_replaces_all_variants);
    tcase_add_test(tests, response_that_varies_by_other_fields_starts_a_new_marker);
}
