#include "heads.h"
#include "http/url_spellings.h"

static const struct {
    const char *target, *canonical; /* NULL if it is refused */
} targets[] = {
    { "HTTP://Example.ORG.:80/A?b#c", "http://example.org/A?b" },
    { "https://example.org:443", "https://example.org/" },
    { "http://example.org:?q", "http://example.org/?q" },
    { "http://example.org:08080/%7e/../\xc3\xa9", "http://example.org:8080/%7e/../\xc3\xa9" },
    { "http://_a_b.test/|{}[]^`%zz%", "http://_a_b.test/|{}[]^`%zz%" },
    { "http://10.0.0.1.:80", "http://10.0.0.1/" },
    { "http://010.0.0.1/", "http://8.0.0.1/" },
    { "http://0x7f.1/", "http://127.0.0.1/" },
    { "http://[0:0::1]:81/", "http://[::1]:81/" },
    { "http://[::ffff:10.0.0.1]/", "http://10.0.0.1/" },
    { "http://me:p@ss@example.org/@x", "http://example.org/@x" },
    { "http://a.org#@b.org/", "http://a.org/" },
    { "http://a.org\\@b.org/" },
    { "http://me@/" },
    { "http:///path" },
    { "http://a..b/" },
    { "http://a%2eb/" },
    { "http://a:0/" },
    { "http://a:65536/" },
    { "http://[:x:99999/" },
    { "http://a/b c?d\te", "http://a/b c?d\te" },
    { "http://a b/" },
    { "http://a:80 /" },
    { "http://m e@a/" },
    { "http://a/b\rc" },
    { "http://a/\x7f" },
    { "h/p://a:1/" },
    { "gopher://a/" },
    { "/path" },
    { "" },
};

START_TEST(targets_get_one_spelling)
{
    struct url url;
    const char *problem = url_parse_absolute(span_of(targets[_i].target), &arena, &url);
    ck_assert_int_eq(problem == NULL, targets[_i].canonical != NULL);
    if (targets[_i].canonical)
        ck_assert_span_eq(url.text, targets[_i].canonical);
}
END_TEST

START_TEST(an_authority_is_only_host_and_port)
{
    struct url url;
    ck_assert_ptr_null(url_parse_authority(SPAN("Example.org:443"), &arena, &url));
    ck_assert_span_eq(url.text, "example.org:443");
    static const char *const refused[] = { "example.org", "a/b:443", "me@a:443", ":443", "a:443/" };
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        ck_assert_ptr_nonnull(url_parse_authority(span_of(refused[i]), &arena, &url));
}
END_TEST

static const char *const references[][2] = {
    { "", "http://h/pool/rock/crab?tide" },
    { "#top", "http://h/pool/rock/crab?tide" },
    { "?low", "http://h/pool/rock/crab?low" },
    { "kelp", "http://h/pool/rock/kelp" },
    { "./kelp/", "http://h/pool/rock/kelp/" },
    { ".", "http://h/pool/rock/" },
    { "..", "http://h/pool/" },
    { "../../../../kelp", "http://h/kelp" },
    { "..kelp/a.", "http://h/pool/rock/..kelp/a." },
    { "a//b/../c?x/../y", "http://h/pool/rock/a//c?x/../y" },
    { "a/b:c", "http://h/pool/rock/a/b:c" },
    { "/", "http://h/" },
    { "/low tide?\t", "http://h/low%20tide?%09" },
    { "/./kelp", "http://h/kelp" },
    { "//Other:81", "http://other:81/" },
    { "https://h/a/../b", "https://h/b" },
};

START_TEST(references_resolve_against_a_base)
{
    struct url url;
    ck_assert_ptr_null(url_resolve(url_of("http://h/pool/rock/crab?tide"), span_of(references[_i][0]), &arena, &url));
    ck_assert_span_eq(url.text, references[_i][1]);
}
END_TEST

START_TEST(decoding_keeps_line_ends_and_broken_escapes)
{
    ck_assert_span_eq(url_decode(SPAN("%41%2f%0a%00%zz%4%41"), &arena), "A/%0a%00%zz%4A");
}
END_TEST

static const struct {
    const char *path, *others;
    bool climbs, is_ambiguous;
} spelled[] = {
    { "/a/b.c/.d/..e/...?f=/../%2F", "" },
    { "/a%2Fb//c;d\\e%20%00%zz%252e%252e/%", "" },
    { "/%41%7e%2F?%2d%3D", "/A~%2F?-%3D " },
    { "/a/./b/.", "/a/b/ " },
    { "/a//./b", "/a//b /a/b " },
    { "/a/b/%2E%2e/../../../c?d/..", "/c?d/.. ", true },
    { "/a/..%2fb", "/b ", true },
    { "/a\\..\\b", "/b ", true },
    { "/a/..;b/c", "/c ", true },
    { "/a//../b", "/a/b /b ", true, true },
    { "/a/;c/../b", "/a/b /b ", true, true },
    { "/a\\b/..%2Fc", "/a/c ", true, true },
};

START_TEST(a_path_has_the_spellings_that_servers_see)
{
    struct arena scratch = { 0 };
    struct url url;
    ck_assert_ptr_null(url_parse_origin(SPAN("http"), SPAN("a.test"), span_of(spelled[_i].path), &scratch, &url));
    const struct url_spellings *spellings = url_spellings_of(&url, &scratch);
    struct text others = text_in_arena(&scratch, 256);
    for (size_t i = 0; spellings && i < spellings->count; i++)
        text_add_format(&others, "%.*s ", SPAN_ARGS(spellings->urls[i].path));
    ck_assert_span_eq(text_span(&others), spelled[_i].others);
    ck_assert_int_eq(spellings && spellings->is_ambiguous, spelled[_i].is_ambiguous);
    ck_assert_int_eq(url_climbs(url.text), spelled[_i].climbs);
    arena_release(&scratch);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_path_has_the_spellings_that_servers_see, 0, COUNT_OF(spelled));
    ADD_TABLE_TEST(tests, targets_get_one_spelling, targets);
    tcase_add_test(tests, an_authority_is_only_host_and_port);
    ADD_TABLE_TEST(tests, references_resolve_against_a_base, references);
    tcase_add_test(tests, decoding_keeps_line_ends_and_broken_escapes);
}
