#include "heads.h"

#define CC "Cache-Control: "
#define USUAL .percent = 20, .max_seconds = 259200, .max_stale_seconds = 1000

static const struct {
    unsigned status;
    const char *fields;
    int64_t lifetime;
    struct refresh_rule rule;
} lifetimes[] = {
    { 200, CC "MAX-AGE=0060", 60 },
    { 200, CC "max-age=\"60\"", 60 },
    { 200, CC "max-age=60\n" CC "s-maxage=5", 5 },
    { 200, CC "max-age=60, max-age=600", 60 },
    { 200, CC "x=\"a, max-age=600\", max-age=1", 1 },
    { 200, CC "max-age=99999999999999999999999", HTTP_SECONDS_MAX },
    { 200, CC "max-age=-1\nExpires: " MINUTE_AHEAD, 0 },
    { 200, CC "max-age='60'", 0 },
    { 200, "Expires: " MINUTE_AHEAD, 60 },
    { 200, "Expires: " MINUTE_AHEAD "\nDate: " MINUTE_AGO, 120 },
    { 200, "Expires: " MINUTE_AHEAD "\nDate: soon", 60 },
    { 200, "Expires: " MINUTE_AGO, 0 },
    { 200, "Expires: 0\nLast-Modified: " DAY_AGO, 0, { USUAL } },
    { 200, "Last-Modified: " DAY_AGO, 17280, { USUAL } },
    { 200, "Last-Modified: " DAY_AGO, 100, { .percent = 20, .max_seconds = 100 } },
    { 200, "Last-Modified: " MINUTE_AGO, 12, { USUAL, .min_seconds = 500 } },
    { 200, "Last-Modified: " MINUTE_AGO, 500, { USUAL, .min_seconds = 500, .override_lastmod = true } },
    { 200, "", 500, { USUAL, .min_seconds = 500 } },
    { 200, CC "max-age=5", 5, { USUAL, .min_seconds = 500 } },
    { 200, CC "max-age=5", 500, { USUAL, .min_seconds = 500, .override_expire = true } },
    { 302, "Last-Modified: " DAY_AGO, 0, { USUAL, .min_seconds = 500 } },
    { 302, CC "public\nLast-Modified: " DAY_AGO, 17280, { USUAL } },
    { 302, CC "max-age=5", 5, { USUAL, .min_seconds = 500, .override_expire = true } },
    { 303, CC "public", 0, { USUAL, .min_seconds = 500 } },
    { 307, CC "public\nLast-Modified: " MINUTE_AGO, 12, { USUAL, .min_seconds = 500, .override_lastmod = true } },
    { 308, CC "max-age=5", 500, { USUAL, .min_seconds = 500, .override_expire = true } },
    { 200, CC "max-age=5", 0, { USUAL, .min_seconds = 500, .override_expire = true, .always_revalidate = true } },
    { 404, "Last-Modified: " DAY_AGO, FRESHNESS_ERROR_GUESS_SECONDS_MAX, { USUAL } },
    { 404, "", 0, { USUAL, .min_seconds = 500 } },
    { 404, CC "max-age=5", 5, { USUAL, .min_seconds = 500, .override_expire = true, .negative_ttl_seconds = 300 } },
    { 503, "", 300, { USUAL, .negative_ttl_seconds = 300 } },
};

START_TEST(lifetime_is_stated_or_guessed)
{
    struct freshness *freshness = freshness_now(response_with(lifetimes[_i].status, lifetimes[_i].fields));
    ck_assert_int_eq(freshness_lifetime(freshness, &lifetimes[_i].rule), lifetimes[_i].lifetime);
}
END_TEST

static const struct {
    const char *fields;
    int64_t age;
} ages[] = {
    { "", 2 },
    { "Age: 30", 32 },
    { "Age: 30, 5\nAge: 700", 32 },
    { "Age: -30", 2 },
    { "Age: 30.5", 2 },
    { "Age: 30\nDate: " MINUTE_AGO, 60 },
    { "Date: " MINUTE_AHEAD, 2 },
};

START_TEST(age_counts_the_journey_and_the_stay)
{
    struct http_head *response = response_with(200, ages[_i].fields);
    struct cache_control control = cache_control_of_response(response);
    struct freshness freshness = freshness_of(response, &control, NOW_MS - 2000, NOW_MS);
    ck_assert_int_eq(freshness_age(&freshness, NOW_MS + 10999), ages[_i].age + 10);
    ck_assert_int_eq(freshness_age(&freshness, NOW_MS - 50000), ages[_i].age);
}
END_TEST

static const struct {
    const char *response, *request;
    int64_t age;
    enum reuse reuse;
    struct refresh_rule rule;
} reuses[] = {
    { CC "max-age=60", "", 59, REUSE_FRESH },
    { CC "max-age=60", "", 60, REUSE_STALE },
    { CC "max-age=60, No-Cache", "", 0, REUSE_STALE },
    { CC "max-age=60, no-cache=\"A, B\"", "", 0, REUSE_FRESH },
    { CC "max-age=60, no-cache=\"ETag\"", "", 0, REUSE_STALE },
    { CC "max-age=60\nPragma: no-cache", "", 0, REUSE_FRESH },
    { CC "max-age=60", CC "no-cache", 0, REUSE_CLIENT_RELOAD },
    { CC "max-age=60", CC "no-cache=x", 0, REUSE_CLIENT_RELOAD },
    { CC "max-age=60", "Pragma: no-cache", 0, REUSE_CLIENT_RELOAD },
    { CC "max-age=60", "Pragma: no-cache\n" CC "other", 0, REUSE_FRESH },
    { CC "max-age=60", CC "no-cache", 0, REUSE_CLIENT_CHECK, { .reload_into_ims = true } },
    { CC "max-age=60", CC "no-cache, max-age=0", 1, REUSE_FRESH, { .ignore_reload = true } },
    { CC "max-age=60", CC "max-age=0", 0, REUSE_CLIENT_CHECK },
    { CC "max-age=60", CC "max-age=10", 10, REUSE_FRESH },
    { CC "max-age=60", CC "max-age=10", 11, REUSE_CLIENT_CHECK },
    { CC "max-age=60", CC "min-fresh=10", 50, REUSE_FRESH },
    { CC "max-age=60", CC "min-fresh=10", 51, REUSE_CLIENT_CHECK },
    { CC "max-age=60", CC "max-stale=10", 70, REUSE_FRESH },
    { CC "max-age=60", CC "max-stale=10", 71, REUSE_STALE },
    { CC "max-age=60", CC "max-stale", 100000, REUSE_FRESH },
    { CC "max-age=60, proxy-revalidate", CC "max-stale", 60, REUSE_STALE },
    { CC "s-maxage=60", CC "max-stale", 60, REUSE_STALE },
    { CC "max-age=60, immutable", CC "max-age=0", 5, REUSE_FRESH },
    { CC "max-age=60, immutable", CC "no-cache", 5, REUSE_CLIENT_RELOAD },
    { CC "max-age=60, immutable", "", 60, REUSE_STALE },
    { CC "max-age=60", "If-Modified-Since: " AT_NOW, 0, REUSE_CLIENT_CHECK, { .refresh_ims = true } },
    { CC "no-cache", CC "no-cache", 9999, REUSE_FRESH, { .offline = true } },
};

START_TEST(reuse_follows_both_sides_and_the_rule)
{
    struct http_head *request = request_with("GET", reuses[_i].request);
    struct cache_control control = cache_control_of_request(request);
    ck_assert_int_eq(caching_judge_reuse(freshness_now(response_with(200, reuses[_i].response)), request, &control,
                                         &reuses[_i].rule, NOW_MS + reuses[_i].age * 1000),
                     reuses[_i].reuse);
}
END_TEST

static const struct {
    const char *response, *request;
    int64_t age;
    bool while_revalidating, on_error, when_disconnected;
} stale_uses[] = {
    { CC "max-age=60", "", 60, false, false, true },
    { CC "max-age=60", "", 1060, false, false, false },
    { CC "max-age=60, stale-while-revalidate=10", "", 69, true, false, true },
    { CC "max-age=60, stale-while-revalidate=10", "", 70, false, false, true },
    { CC "max-age=60, stale-if-error=10", "", 69, false, true, true },
    { CC "max-age=60, stale-if-error=10", "", 70, false, false, false },
    { CC "max-age=60, stale-if-error=9999", "", 1060, false, false, false },
    { CC "max-age=60", CC "max-age=0, stale-if-error=10", 69, false, true, true },
    { CC "max-age=60, stale-while-revalidate=10, stale-if-error=10", CC "max-age=0", 61, false, false, false },
    { CC "max-age=60, stale-while-revalidate=10, stale-if-error=10", CC "no-cache", 61, false, false, false },
    { CC "max-age=60, stale-while-revalidate=10, stale-if-error=10, must-revalidate", "", 61, false, false, false },
    { CC "s-maxage=60, stale-while-revalidate=10, stale-if-error=10", "", 61, false, false, false },
    { CC "max-age=60, no-cache, stale-if-error=10", "", 1, false, false, false },
};

START_TEST(stale_is_served_only_where_allowed)
{
    const struct refresh_rule rule = { USUAL };
    struct freshness *freshness = freshness_now(response_with(200, stale_uses[_i].response));
    struct cache_control control = cache_control_of_request(request_with("GET", stale_uses[_i].request));
    int64_t now_ms = NOW_MS + stale_uses[_i].age * 1000;
    ck_assert_int_eq(caching_may_serve_stale(freshness, &control, &rule, STALE_WHILE_REVALIDATING, now_ms),
                     stale_uses[_i].while_revalidating);
    ck_assert_int_eq(caching_may_serve_stale(freshness, &control, &rule, STALE_ON_ERROR, now_ms),
                     stale_uses[_i].on_error);
    ck_assert_int_eq(caching_may_serve_stale(freshness, &control, &rule, STALE_WHEN_DISCONNECTED, now_ms),
                     stale_uses[_i].when_disconnected);
}
END_TEST

START_TEST(an_error_does_not_outstay_negative_ttl)
{
    const struct refresh_rule rule = { USUAL, .negative_ttl_seconds = 5 };
    struct cache_control control = cache_control_of_request(request_with("GET", ""));
    ck_assert(!caching_may_serve_stale(freshness_now(response_with(404, "")), &control, &rule, STALE_WHEN_DISCONNECTED,
                                       NOW_MS + 6000));
}
END_TEST

void unit_add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, lifetime_is_stated_or_guessed, lifetimes);
    ADD_TABLE_TEST(tests, age_counts_the_journey_and_the_stay, ages);
    ADD_TABLE_TEST(tests, reuse_follows_both_sides_and_the_rule, reuses);
    ADD_TABLE_TEST(tests, stale_is_served_only_where_allowed, stale_uses);
    tcase_add_test(tests, an_error_does_not_outstay_negative_ttl);
}
