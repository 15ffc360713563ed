#include "net/helper_line.h"
#include "unit.h"

static const struct {
    const char *line;
    enum helper_verdict verdict;
    const char *pairs, *rest;
} replies[] = {
    { "OK", HELPER_OK, "", "" },
    { "ERR Wrong password", HELPER_ERR, "", "Wrong password" },
    { "BH message=down", HELPER_BROKEN, "message<down>", "" },
    { "OK user=J%20Doe tag= log=\"a \\\"b\\\" \\\\ %20\\n\" more x=y", HELPER_OK,
      "user<J Doe>tag<>log<a \"b\" \\ %20 >", "more x=y" },
    { "OK  group=a\tgroup=b%0D%0A ", HELPER_OK, "group<a>group<b%0D%0A>", "" },
    { "OK http://a.test/?b=c", HELPER_OK, "", "http://a.test/?b=c" },
    { "302:http://a.test/", HELPER_OLD_STYLE, "", "302:http://a.test/" },
    { "", HELPER_OLD_STYLE, "", "" },
    { "http://a.test/ 192.0.2.1/- - GET", HELPER_OLD_STYLE, "", "http://a.test/" },
    { "- more", HELPER_OLD_STYLE, "", "" },
    { "OKAY", HELPER_BROKEN, "", "the helper's reply is malformed" },
    { "OK user=\"unended\\", HELPER_BROKEN, "", "the helper's reply is malformed" },
    { "OK user=a\rb", HELPER_BROKEN, "", "the helper's reply is malformed" },
};

START_TEST(a_reply_has_a_verdict_pairs_and_a_rest)
{
    struct arena arena = { 0 };
    struct helper_reply reply = helper_reply_parse(span_of(replies[_i].line), DIALECT_REWRITER, &arena);
    struct text pairs = text_in_arena(&arena, 256);
    for (const struct helper_pair *pair = reply.pairs; pair; pair = pair->next)
        text_add_format(&pairs, "%.*s<%.*s>", SPAN_ARGS(pair->key), SPAN_ARGS(pair->value));
    ck_assert_int_eq(reply.verdict, replies[_i].verdict);
    ck_assert_span_eq(text_span(&pairs), replies[_i].pairs);
    ck_assert_span_eq(reply.rest, replies[_i].rest);
    arena_release(&arena);
}
END_TEST

/* Each dialect that takes the line has its letter: Verdicts, Digest, Store id, Rewriter. */
static const struct {
    const char *line, *dialects;
} bare_lines[] = {
    { "BH", "VDSR" },
    { "0123456789abcdef0123456789ABCDEF", "D" },
    { "0123456789abcdef0123456789abcdef failed", "" },
    { "0123456789abcdef", "" },
    { "", "SR" },
    { "-", "SR" },
    { "store://a/b?c=d more", "SR" },
    { "301:/moved", "R" },
    { "a.test:443", "R" },
    { "rewrite-url=http://a.test/", "R" },
    { "store-id=http://a.test/", "" },
    { "message=failed", "" },
    { "http://", "" },
    { "ERR: no match", "" },
    { "KeyError: 'a'", "" },
};

START_TEST(a_line_without_a_verdict_counts_only_in_its_dialect)
{
    struct arena arena = { 0 };
    for (enum helper_dialect dialect = DIALECT_VERDICTS; dialect <= DIALECT_REWRITER; dialect++) {
        struct helper_reply reply = helper_reply_parse(span_of(bare_lines[_i].line), dialect, &arena);
        ck_assert_int_eq(reply.is_nonsense, !strchr(bare_lines[_i].dialects, "VDSR"[dialect]));
        ck_assert(!reply.is_nonsense || (reply.verdict == HELPER_BROKEN && !reply.pairs));
    }
    arena_release(&arena);
}
END_TEST

START_TEST(users_text_stays_one_word)
{
    char storage[64];
    struct text line = TEXT_IN(storage);
    helper_line_add_word(&line, SPAN("a b\n%41\"\0\xc3\xa9/"));
    ck_assert_span_eq(text_span(&line), "a%20b%0A%2541%22%00%C3%A9/");
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_reply_has_a_verdict_pairs_and_a_rest, 0, COUNT_OF(replies));
    tcase_add_loop_test(tests, a_line_without_a_verdict_counts_only_in_its_dialect, 0, COUNT_OF(bare_lines));
    tcase_add_test(tests, users_text_stays_one_word);
}
