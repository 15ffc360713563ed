#include "http/validation.h"

#include "heads.h"

#define STRONG "ETag: \"a\"\n"
#define WEAK "ETag: W/\"a\"\n"
#define DATED "Date: " AT_NOW "\nLast-Modified: " MINUTE_AGO "\n"
#define JUST_MODIFIED "Date: " AT_NOW "\nLast-Modified: " AT_NOW "\n"
#define PART "Content-Range: bytes 2-4/10\n"

static const struct {
    const char *stored, *request;
    enum preconditions verdict;
} conditions[] = {
    { STRONG DATED, "", PRECONDITIONS_MET },
    { STRONG, "If-None-Match: \"x\", W/\"a\"", PRECONDITIONS_NOT_MODIFIED },
    { WEAK, "If-None-Match: \"x\"\nIf-None-Match: \"a\"", PRECONDITIONS_NOT_MODIFIED },
    { STRONG, "If-None-Match: \"A\"", PRECONDITIONS_MET },
    { "", "If-None-Match: *", PRECONDITIONS_NOT_MODIFIED },
    { "", "If-None-Match: W/", PRECONDITIONS_MET },
    { STRONG DATED, "If-None-Match: \"x\"\nIf-Modified-Since: " AT_NOW, PRECONDITIONS_MET },
    { DATED, "If-Modified-Since: " MINUTE_AGO, PRECONDITIONS_NOT_MODIFIED },
    { DATED, "If-Modified-Since: " DAY_AGO, PRECONDITIONS_MET },
    { DATED, "If-Modified-Since: today", PRECONDITIONS_MET },
    { DATED, "If-Modified-Since: " AT_NOW "\nIf-Modified-Since: " AT_NOW, PRECONDITIONS_MET },
    { "Date: " AT_NOW, "If-Modified-Since: " AT_NOW, PRECONDITIONS_NOT_MODIFIED },
    { "Date: " AT_NOW, "If-Modified-Since: " MINUTE_AGO, PRECONDITIONS_MET },
    { STRONG, "If-Match: \"x\", \"a\"", PRECONDITIONS_MET },
    { WEAK, "If-Match: W/\"a\"", PRECONDITIONS_FAILED },
    { STRONG, "If-Match: \"x\"\nIf-None-Match: \"a\"", PRECONDITIONS_FAILED },
    { STRONG DATED, "If-Match: *\nIf-Unmodified-Since: " DAY_AGO, PRECONDITIONS_MET },
    { DATED, "If-Unmodified-Since: " DAY_AGO, PRECONDITIONS_FAILED },
    { DATED, "If-Unmodified-Since: " MINUTE_AGO, PRECONDITIONS_MET },
};

START_TEST(preconditions_go_by_rank_and_only_for_success)
{
    struct http_head *stored = response_with(200, conditions[_i].stored);
    struct http_head *request = request_with("GET", conditions[_i].request);
    ck_assert_int_eq(validation_judge(request, stored, freshness_now(stored)), conditions[_i].verdict);
    stored->status = 404;
    ck_assert_int_eq(validation_judge(request, stored, freshness_now(stored)), PRECONDITIONS_MET);
}
END_TEST

static const struct pair {
    const char *stored, *other;
    bool holds;
} if_ranges[] = {
    { "", "", true },
    { STRONG, "If-Range: \"a\"", true },
    { STRONG, "If-Range: \"b\"", false },
    { WEAK, "If-Range: W/\"a\"", false },
    { DATED, "If-Range:", false },
    { DATED, "If-Range: " MINUTE_AGO, true },
    { STRONG DATED, "If-Range: " MINUTE_AGO, true },
    { DATED, "If-Range: " AT_NOW, false },
    { JUST_MODIFIED, "If-Range: " AT_NOW, false },
};

START_TEST(if_range_needs_a_strong_match)
{
    struct http_head *stored = response_with(200, if_ranges[_i].stored);
    ck_assert_int_eq(validation_range_applies(request_with("GET", if_ranges[_i].other), stored, freshness_now(stored)),
                     if_ranges[_i].holds);
}
END_TEST

static const struct pair parts[] = {
    { STRONG, STRONG PART, true },
    { DATED, DATED PART, true },
    { STRONG, "ETag: \"b\"\n" PART, false },
    { STRONG DATED, DATED PART, false },
    { DATED, STRONG DATED PART, false },
    { WEAK DATED, WEAK DATED PART, false },
    { JUST_MODIFIED, JUST_MODIFIED PART, false },
    { DATED, JUST_MODIFIED PART, false },
    { "", PART, false },
    { STRONG, STRONG, false },
    { STRONG, STRONG "Content-Range: bytes 2-4/11", false },
    { STRONG, STRONG "Content-Range: bytes 2-10/*", false },
    { STRONG, STRONG PART "Content-Encoding: gzip", false },
};

START_TEST(parts_of_two_versions_never_combine)
{
    struct http_head *stored = response_with(200, parts[_i].stored);
    ck_assert_int_eq(validation_same_version(stored, freshness_now(stored), 10, response_with(206, parts[_i].other)),
                     parts[_i].holds);
}
END_TEST

START_TEST(a_later_date_does_not_strengthen_a_validator)
{
    struct http_head *stored = response_with(200, JUST_MODIFIED);
    struct http_head updated = validation_update(stored, response_with(304, "Date: " MINUTE_AHEAD), &arena);
    struct cache_control control = cache_control_of_response(&updated);
    ck_assert(freshness_now(&updated)->has_strong_validator);
    ck_assert(!freshness_after_update(freshness_now(stored), &updated, &control, NOW_MS, NOW_MS).has_strong_validator);
}
END_TEST

START_TEST(an_update_replaces_all_but_what_describes_the_bytes)
{
    struct http_head *stored = response_with(200, WEAK "A: 1\nB: 2\na: 3\nContent-Encoding: gzip\nDate: " DAY_AGO);
    struct http_head *update = response_with(304, STRONG "a: 4\nC: 5\nContent-Length: 0\nContent-Encoding: br\n" PART);
    ck_assert(validation_confirms(stored, update));
    struct http_head updated = validation_update(stored, update, &arena);
    ck_assert_uint_eq(updated.status, 200);
    ck_assert_span_eq(fields_of(&updated), "ETag=W/\"a\"|B=2|Content-Encoding=gzip|a=4|C=5");
    ck_assert(!validation_confirms(stored, response_with(304, "ETag: \"b\"")));
    ck_assert(!validation_confirms(response_with(200, DATED), response_with(304, JUST_MODIFIED)));
}
END_TEST

static const struct pair head_answers[] = {
    { STRONG DATED, STRONG "Content-Length: 10", true }, { STRONG, "", true },
    { STRONG, STRONG "Content-Length: 11", false },      { STRONG, "ETag: \"b\"", false },
    { STRONG DATED, STRONG JUST_MODIFIED, false },
};

START_TEST(a_head_answer_updates_only_its_own_version)
{
    ck_assert_int_eq(validation_head_confirms(response_with(200, head_answers[_i].stored), 10,
                                              response_with(200, head_answers[_i].other)),
                     head_answers[_i].holds);
}
END_TEST

START_TEST(revalidation_sends_both_validators)
{
    struct text out = text_in_arena(&arena, 200);
    validation_write_conditions(response_with(200, WEAK DATED), &out);
    ck_assert_span_eq(text_span(&out), "If-None-Match: W/\"a\"\r\nIf-Modified-Since: " MINUTE_AGO "\r\n");
}
END_TEST

void unit_add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, preconditions_go_by_rank_and_only_for_success, conditions);
    ADD_TABLE_TEST(tests, if_range_needs_a_strong_match, if_ranges);
    ADD_TABLE_TEST(tests, parts_of_two_versions_never_combine, parts);
    tcase_add_test(tests, a_later_date_does_not_strengthen_a_validator);
    tcase_add_test(tests, an_update_replaces_all_but_what_describes_the_bytes);
    ADD_TABLE_TEST(tests, a_head_answer_updates_only_its_own_version, head_answers);
    tcase_add_test(tests, revalidation_sends_both_validators);
}
