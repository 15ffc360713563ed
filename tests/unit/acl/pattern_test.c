#include "unit.h"

#include "acl/pattern_list.h"
#include "base/text.h"

#include <regex.h>

static bool matches(const char *expression, const char *subject)
{
    struct stash stash = { 0 };
    const char *problem;
    const struct pattern *pattern = pattern_compile(&stash, span_of(expression), false, &problem);
    ck_assert_msg(pattern, "%s: %s", expression, problem);
    bool result = pattern_match(pattern, span_of(subject)) == PATTERN_MATCH;
    stash_release(&stash);
    return result;
}

START_TEST(the_syntax_is_posix_where_pcre_differs)
{
    ck_assert(matches("^[\\.]$", "\\") && matches("^[^\\]$", "x") && matches("[]a]", "]"));
    ck_assert(matches("^\\d$", "d") && !matches("\\d", "1") && matches("\\us", "us"));
    ck_assert(matches("^a+?$", "") && matches("^a*+a$", "aa") && matches("^a{,2}$", "aa") &&
              !matches("^a{,2}$", "aaa"));
    ck_assert(matches("\\<b\\>", "a b c") && !matches("\\<b", "ab") && matches("a)", "a)"));
    ck_assert(matches("^[[:digit:]-]+$", "1-2") && matches("[:a:]", ":") && matches("^(a|b)\\10$", "bb0"));
}
END_TEST

START_TEST(a_list_joins_many_patterns)
{
    struct stash stash = { 0 };
    struct pattern_list list = { 0 };
    for (unsigned i = 0; i < 1000; i++)
        ck_assert(!pattern_list_add(&list, &stash, span_of(stash_format(&stash, "^(x|y)%u\\1$", i)), i % 2, false));
    ck_assert(pattern_list_add(&list, &stash, SPAN("a\\1"), false, false));
    for (unsigned i = 0; i < 1000; i++)
        ck_assert(
            !pattern_list_add(&list, &stash, span_of(stash_format(&stash, "(^|\\.)ads%u\\.test$", i)), true, false));
    pattern_list_finish(&list);
    ck_assert(list.joined_count > 1 && list.joined_count < 20);
    ck_assert_int_eq(pattern_list_match(&list, SPAN("www.ADS123.test")), PATTERN_MATCH);
    ck_assert_int_eq(pattern_list_match(&list, SPAN("bads123.test")), PATTERN_NO_MATCH);
    ck_assert_int_eq(pattern_list_match(&list, SPAN("Y999Y")), PATTERN_MATCH);
    ck_assert_int_eq(pattern_list_match(&list, SPAN("Y998Y")), PATTERN_NO_MATCH);
    ck_assert_int_eq(pattern_list_match(&list, SPAN("x998y")), PATTERN_NO_MATCH);
    stash_release(&stash);
}
END_TEST

static const char *random_text(struct stash *stash, uint64_t *state, const char *const *pieces, size_t piece_count)
{
    const char *text = "";
    for (uint64_t count = 1 + unit_random_below(state, 6); count; count--)
        text = stash_format(stash, "%s%s", text, pieces[unit_random_below(state, piece_count)]);
    return text;
}

/* Squid matches with the C library, so that is the reference. */
START_TEST(patterns_agree_with_the_c_library)
{
    static const char *const pieces[] = { "abab", "abab", "a",     "b",    "A",     ".",           ".*",
                                          "*",    "+",    "?",     "|",    "(",     ")",           "(a|b)",
                                          "[ab]", "[^a]", "[\\.]", "[]-]", "[a-c]", "[[:upper:]]", "\\.",
                                          "\\D",  "\\w",  "\\/",   "{2}",  "{1,2}", "{,1}",        "}",
                                          "]",    "-",    " ",     "#",    "\\\\" };
    static const char *const letters[] = { "abab", "Aba", "a", "b", "A", "D", ".", "\\", "]", "-", "/", " ", ")", "1" };
    uint64_t state = (uint64_t)_i;
    unsigned matched = 0;
    for (unsigned round = 0; round < 500; round++) {
        struct stash stash = { 0 };
        const char *expression = random_text(&stash, &state, pieces, COUNT_OF(pieces));
        expression = round % 3 ? expression : stash_format(&stash, "^%s$", expression);
        bool ignore_case = round % 2 && !strstr(expression, "upper");
        regex_t reference;
        struct pattern_list list = { 0 };
        bool is_valid = regcomp(&reference, expression, REG_EXTENDED | REG_NOSUB | (ignore_case ? REG_ICASE : 0)) == 0;
        ck_assert_msg(is_valid == !pattern_list_add(&list, &stash, span_of(expression), ignore_case, false), "%s",
                      expression);
        for (unsigned i = 0; round % 5 == 0 && i < 40; i++) /* enough for an index */
            pattern_list_add(&list, &stash, SPAN("never"), false, true);
        pattern_list_finish(&list);
        for (unsigned i = 0; is_valid && i < 10; i++) {
            const char *subject = random_text(&stash, &state, letters, COUNT_OF(letters));
            bool expected = regexec(&reference, subject, 0, NULL, 0) == 0;
            if (expected != (pattern_list_match(&list, span_of(subject)) == PATTERN_MATCH))
                ck_abort_msg("%s on %s", expression, subject);
            matched += expected;
        }
        if (is_valid)
            regfree(&reference);
        stash_release(&stash);
    }
    ck_assert_uint_gt(matched, 100);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, the_syntax_is_posix_where_pcre_differs);
    tcase_add_test(tests, a_list_joins_many_patterns);
    tcase_add_loop_test(tests, patterns_agree_with_the_c_library, 1, 11);
}
