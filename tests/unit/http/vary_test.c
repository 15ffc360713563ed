#include "http/vary.h"

#include "heads.h"

static const char *const names[][2] = {
    { "Vary: Foo, BAR\nVary: , foo", "bar,foo" },
    { "Vary:", "" },
    { "Vary: Foo, *", "" },
    { "Vary:\nVary: *", "" },
    { "Vary: Foo Bar", "" },
};

START_TEST(names_have_one_spelling)
{
    ck_assert_span_eq(vary_names(head_with(names[_i][0]), &arena), names[_i][1]);
}
END_TEST

static const struct {
    const char *names, *first, *second;
    bool same;
} requests[] = {
    { "a", "A: 1\nB: 2", "B: 3\na: 1", true },
    { "a", "A: 1 , 2", "A: 1\nA: 2", true },
    { "a", "A: 1, 2", "A: 2, 1", false },
    { "a", "A: x", "A: X", false },
    { "a", "A:", "", false },
    { "a", "A: \"1, 2\"", "A: \"1,2\"", false },
    { "a", "A: \"1\nA: 2\"", "A: \"1,2\"", true },
    { "a,b", "A: 1", "B: 1", false },
    { "cookie", "Cookie: a=1, 2", "Cookie: a=1,2", false },
    { "accept-encoding", "Accept-Encoding: gzip, BR", "Accept-Encoding: br;q=1.0\nAccept-Encoding: gzip", true },
    { "accept-encoding", "Accept-Encoding: gzip", "Accept-Encoding: gzip;q=0", false },
    { "accept-encoding", "Accept-Encoding:", "", false },
    { "accept-language", "Accept-Language: en, de ; Q=0.50", "Accept-Language: DE;q=0.5,en", true },
    { "accept-language", "Accept-Language: en, de;q=0.5", "Accept-Language: de, en;q=0.5", false },
    { "accept-language", "Accept-Language: en;q=0.05", "Accept-Language: en;q=0.5", false },
};

START_TEST(requests_match_only_if_they_mean_the_same)
{
    struct span first = vary_select(span_of(requests[_i].names), head_with(requests[_i].first), &arena);
    struct span second = vary_select(span_of(requests[_i].names), head_with(requests[_i].second), &arena);
    ck_assert(first.length && second.length);
    ck_assert_int_eq(span_equals(first, second), requests[_i].same);
}
END_TEST

START_TEST(limits_make_a_response_unmatchable)
{
    struct http_head *head = head_with("");
    for (int i = 0; i < VARY_NAMES_MAX; i++)
        http_head_add(head, &arena, SPAN("Vary"), SPAN("A"));
    ck_assert_span_eq(vary_names(head, &arena), "a");
    http_head_add(head, &arena, SPAN("Vary"), SPAN("A"));
    ck_assert_span_eq(vary_names(head, &arena), "");

    static char value[VARY_SELECTION_BYTES_MAX];
    http_head_add(head, &arena, SPAN("A"), (struct span){ memset(value, 'x', sizeof(value)), sizeof(value) });
    ck_assert_span_eq(vary_select(SPAN("a"), head, &arena), "");
}
END_TEST

START_TEST(a_marker_lists_its_variants_in_order)
{
    struct vary_marker marker = { .url = SPAN("http://h/"), .salt = 7 };
    for (uint64_t id = 1; id <= VARY_VARIANTS_MAX; id++)
        vary_marker_add(&marker, id, 100 + id);
    vary_marker_remove(&marker, vary_marker_find(&marker, 3));
    ck_assert_uint_eq(vary_marker_find(&marker, 3), VARY_VARIANTS_MAX - 1);
    ck_assert_uint_eq(vary_marker_find(&marker, 4), 2);
    ck_assert_uint_eq(marker.aliases[2], 104);
    ck_assert_span_eq(vary_variant_key(&marker, UINT64_MAX, &arena), "http://h/ 7 18446744073709551615");
}
END_TEST

void unit_add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, names_have_one_spelling, names);
    ADD_TABLE_TEST(tests, requests_match_only_if_they_mean_the_same, requests);
    tcase_add_test(tests, limits_make_a_response_unmatchable);
    tcase_add_test(tests, a_marker_lists_its_variants_in_order);
}
