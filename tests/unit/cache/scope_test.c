/* Responses that are good for only some of the requests that share their key. */
#include "scenarios.h"

#define MIRROR "http://mirror.example/today"
#define ONE_NAME "cache_key_rewrite ^http://mirror.example/(.*) http://tides.example/$1\n"
#define ONLY_IF_CACHED "Cache-Control: only-if-cached\r\n"

static const unsigned statuses[] = { 301, 302, 303, 307, 308, 404 };

START_TEST(redirect_or_error_is_only_for_the_url_that_gave_it)
{
    configure(ONE_NAME);
    const char *first = _i % 2 ? URL : MIRROR, *second = _i % 2 ? MIRROR : URL;
    unsigned status = statuses[_i / 2];
    ask(.url = first);
    struct client *follower = ask(.url = second);
    origin_answers(expect_fetch(""), .status = status, .fields = FRESH "Location: http://elsewhere.example/\r\n");
    struct fetch *fetch = expect_fetch("");
    expect_body(ask(.url = first), status, content(0, BYTES(0, SMALL)));
    origin_answers(fetch, .edition = 1);
    expect_whole(follower, SMALL, 1);
    expect_whole(ask(.url = first), SMALL, 1);
}
END_TEST

START_TEST(redirect_of_one_mirror_leaves_the_file_of_all)
{
    configure(ONE_NAME);
    stock();
    ask(.url = MIRROR, .fields = RELOAD);
    origin_answers(expect_fetch(RELOAD), .status = 301, .fields = FRESH "Location: " URL "\r\n");
    expect_stored(SMALL, 0);
}
END_TEST

START_TEST(redirect_to_its_own_url_is_not_stored)
{
    stock(.status = 301, .fields = FRESH "Location: /today\r\nSet-Cookie: seen=1\r\n");
    expect_nothing_stored();
}
END_TEST

START_TEST(short_range_answers_only_the_same_request_while_it_is_fresh)
{
    const char *suffix = "Range: bytes=-10\r\n";
    struct byte_range last = { LARGE - 10, LARGE };
    ask(.fields = suffix);
    origin_answers(expect_fetch(suffix), .fields = _i ? FRESH TAG : FRESH, .size = LARGE, .part = last);
    expect_part(ask(.fields = suffix), last, LARGE, 0);
    expect_nothing_stored();
    static const struct asking others[] = {
        { .fields = ONLY_IF_CACHED "Range: bytes=-9\r\n" },
        { .fields = ONLY_IF_CACHED "Range: bytes=-10\r\nIf-Range: \"z\"\r\n" },
        { .fields = ONLY_IF_CACHED "Range: bytes=-10\r\n", .method = "HEAD" },
    };
    for (size_t i = 0; i < COUNT_OF(others); i++)
        expect_failure(client_open(others[i]), FAILURE_NOT_CACHED, 504);
    time_passes(UNTIL_STALE_MS);
    struct client *later = ask(.fields = suffix);
    origin_answers(expect_fetch(suffix), .fields = FRESH, .size = LARGE, .part = last, .edition = 1);
    expect_part(later, last, LARGE, 1);
    stock(.size = LARGE, .edition = 2);
    expect_part(ask(.fields = suffix), last, LARGE, 2);
}
END_TEST

#define GERMAN FRESH "Vary: Accept-Language, Tide\r\nContent-Language: DE\r\n"

static const struct {
    const char *fields;
    bool is_hit;
} readers[] = {
    { "Accept-Language: de\r\n", true },
    { "Accept-Language: fr;q=0.9, De;q=1.0\r\n", true },
    { "Accept-Language: de\r\nTide: low\r\n" },
    { "Accept-Language: fr, de\r\n" },
    { "Accept-Language: fr, de;q=0.9\r\n" },
    { "Accept-Language: de-CH\r\n" },
    { "Accept-Language: *\r\n" },
    { "" },
};

START_TEST(variant_in_the_favourite_language_will_do_while_it_is_fresh)
{
    ask(.fields = "Accept-Language: en, de\r\n");
    origin_answers(next_fetch(), .fields = GERMAN TAG);
    if (readers[_i].is_hit) {
        expect_whole(ask(.fields = readers[_i].fields), SMALL, 0);
        time_passes(UNTIL_STALE_MS);
    }
    ask(.fields = readers[_i].fields);
    origin_answers(expect_fetch(readers[_i].fields), .fields = GERMAN, .edition = 1);
    expect_whole(ask(.fields = readers[_i].fields), SMALL, 1);
    expect_whole(ask(.fields = "Accept-Language: en, de\r\nCache-Control: max-stale\r\n"), SMALL, 0);
}
END_TEST

/* The marker still lists it under its old language. */
START_TEST(variant_that_has_changed_its_language_is_not_lent)
{
    ask(.fields = "Accept-Language: en, de\r\n");
    origin_answers(next_fetch(), .fields = GERMAN);
    ask(.fields = "Accept-Language: en, de\r\nCache-Control: no-cache\r\n");
    origin_answers(next_fetch(), .fields = FRESH "Vary: Accept-Language, Tide\r\nContent-Language: en\r\n");
    expect_failure(ask(.fields = ONLY_IF_CACHED "Accept-Language: de\r\n"), FAILURE_NOT_CACHED, 504);
}
END_TEST

void scope_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, redirect_or_error_is_only_for_the_url_that_gave_it, 0, 2 * COUNT_OF(statuses));
    tcase_add_test(tests, redirect_of_one_mirror_leaves_the_file_of_all);
    tcase_add_test(tests, redirect_to_its_own_url_is_not_stored);
    tcase_add_loop_test(tests, short_range_answers_only_the_same_request_while_it_is_fresh, 0, 2);
    tcase_add_loop_test(tests, variant_in_the_favourite_language_will_do_while_it_is_fresh, 0, COUNT_OF(readers));
    tcase_add_test(tests, variant_that_has_changed_its_language_is_not_lent);
}
