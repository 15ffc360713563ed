#include "loading.h"

#include "base/files.h"
#include "base/heap.h"

#include <jansson.h>

static const struct format *log_format(const char *text)
{
    char *lines = heap_format("logformat mine %s\naccess_log a.log mine", text);
    const struct format *format = load(lines)->logs.access->format;
    free(lines);
    return format;
}

static struct acl_facts *answered_request(void)
{
    struct acl_facts *facts = request_for("http://a.test/x?y");
    struct http_head *response = head_of("Content-Type: text/html; charset=utf-8");
    response->status = 200;
    facts->response = response;
    facts->request = head_of("User-Agent: a \"b\" 5%\nAccept: x\nAccept: y");
    facts->now_ms = INT64_C(86400007);
    facts->login = LOGIN_VALID;
    facts->user = SPAN("ann lee");
    return facts;
}

static struct span traffic(void *context, const struct format_token *token, struct text *scratch)
{
    switch (token->code) {
    case FORMAT_DURATION:
    case FORMAT_RESPONSE_BYTES:
        text_add_number(scratch, 42);
        return text_span(scratch);
    case FORMAT_RESULT:
        return SPAN("TCP_HIT");
    case FORMAT_URL:
        return SPAN("http://a.test/x?");
    default:
        return (struct span){ 0 };
    }
}

START_TEST(built_in_formats_give_squids_lines)
{
    setenv("TZ", "UTC", 1);
    const struct access_log *logs = load("access_log a\naccess_log b combined")->logs.access;
    const char *const expected[] = {
        "86400.007     42 192.0.2.7 TCP_HIT/200 42 GET http://a.test/x? ann%20lee HIER_NONE/- text/html",
        "192.0.2.7 - ann%20lee [02/Jan/1970:00:00:00 +0000] \"GET http://a.test/x? HTTP/1.1\" 200 42 \"-\" "
        "\"a \\\"b\\\" 5%\" TCP_HIT:HIER_NONE",
    };
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        char storage[512];
        struct text line = TEXT_IN(storage);
        format_write(logs[i].format, answered_request(), &(struct format_values){ traffic }, &line);
        ck_assert_span_eq(text_span(&line), expected[i]);
    }
}
END_TEST

START_TEST(codes_take_encodings_widths_and_arguments)
{
    const char *const cases[][2] = {
        { "%{User-Agent}>h", "a%20%22b%22%205%" },
        { "%#{user-agent}>h", "a%20%22b%22%205%25" },
        { "%'http::>h{User-Agent}", "a \"b\" 5%" },
        { "%/{User-Agent}>h", "\"a \\\"b\\\" 5%\"" },
        { "%[{Accept}>h %[>ru", "x, y http://a.test/x?y" },
        { "[%{Accept}>h] %{Absent}<h", "[x, y] -" },
        { "%05>Hs|%-5>Hs|%6.2rm|%%|%03tr", "00200|200  |    GE|%|-" },
        { "%{%Y-%j}tg %>rd:%>rP%rp %>lp", "1970-002 a.test:80/x?y 3128" },
        { "%icap::tr/%{a}note", "-/-" },
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        ck_assert_span_eq(written(log_format(cases[i][0]), answered_request()), cases[i][1]);
    expect_refusal("logformat mine %>a %qq", "'%qq' has no known % code");
    expect_refusal("logformat mine 100%", "'%' has no known % code");
}
END_TEST

START_TEST(any_bytes_stay_within_their_field)
{
    const struct access_log *logs =
        load("logformat raw %'un %/un %\"un\naccess_log a json\naccess_log b raw\naccess_log c")->logs.access;
    struct acl_facts *facts = answered_request();
    uint64_t state = (uint64_t)_i;
    for (unsigned round = 0; round < 200; round++) {
        char user[8];
        for (size_t i = 0; i < sizeof(user); i++)
            user[i] = (char)(unit_random(&state) | (i && unit_random_below(&state, 2) ? 0x80 : 0));
        facts->user = round ? (struct span){ user, sizeof(user) } : SPAN("Zo\xc3\xab \"\n");
        struct span line = written(logs[0].format, facts);
        json_t *object = json_loadb(line.data, line.length, JSON_ALLOW_NUL, NULL);
        ck_assert_msg(object && json_integer_value(json_object_get(object, "status")) == 200, "%.*s", SPAN_ARGS(line));
        if (round == 0)
            ck_assert_str_eq(json_string_value(json_object_get(object, "user")), facts->user.data);
        json_decref(object);

        line = written(logs[1].format, facts);
        for (size_t i = 0; i < line.length; i++)
            ck_assert_uint_ge((unsigned char)line.data[i], ' ');
        unsigned fields = 0;
        for (line = written(logs[2].format, facts); span_next_word(&line).length;)
            fields++;
        ck_assert_uint_eq(fields, 10);
    }
}
END_TEST

START_TEST(deny_info_follows_the_last_acl)
{
    ck_assert(files_make_folders("pages"));
    write_file("pages/ERR_ACCESS_DENIED", "%U at %h, 100%; %c%%");
    write_file("pages/games.html", "Ask %w");
    const struct config *config =
        load("deny_info 451:games.html games\nacl games dstdomain games.test\nacl ads dstdomain ads.test\n"
             "deny_info 303:http://help.test/%R&u=%u ads\ndeny_info TCP_RESET CONNECT\n"
             "http_access deny all games\nhttp_access deny ads\nhttp_access deny CONNECT\nhttp_access deny all\n"
             "error_directory pages\ncache_mgr <it@a.test>\nvisible_hostname pier");
    const char *const targets[] = { "http://games.test/", "http://ads.test/a?b=c", "a.test:443", "http://a.test/<b>" };
    struct acl_facts *facts[4];
    const struct denial *denials[4];
    for (size_t i = 0; i < COUNT_OF(targets); i++) {
        facts[i] = request_for(targets[i]);
        ck_assert_int_eq(rules_decide(&config->http_access, facts[i]), VERDICT_DENY);
        denials[i] = pages_denial(&config->pages, &facts[i]->trail);
    }
    ck_assert(denials[0]->status == 451 && denials[1]->status == 303 && denials[2]->kind == DENIAL_RESET &&
              !denials[3]);
    ck_assert_span_eq(written(pages_template(&config->pages, span_of(denials[0]->target)), facts[0]),
                      "Ask &lt;it@a.test&gt;");
    ck_assert_span_eq(written(&denials[1]->location, facts[1]),
                      "http://help.test//a?b=c&u=http%3A%2F%2Fads.test%2Fa%3Fb%3Dc");
    ck_assert_span_eq(written(pages_template(&config->pages, SPAN("ERR_ACCESS_DENIED")), facts[3]),
                      "http://a.test/&lt;b&gt; at pier, 100%; %");
    expect_refusal("deny_info 404:http://a.test/ all", "3xx");
}
END_TEST

START_TEST(pages_have_squids_codes)
{
    struct acl_facts *facts = request_for("http://a.test/?b");
    facts->request = head_of("X: <&");
    const struct config *config = load("deny_info http://h/%s,%U,@Squid{%>a},@Squid{%{X}>h},@Squid{%!} all");
    ck_assert_span_eq(written(&config->pages.denials->location, facts),
                      "http://h/http%3A%2F%2Fa.test%2F%3Fb,http%3A%2F%2Fa.test%2F%3F,192.0.2.7,%3C%26,@Squid{%!}");
    write_file("ERR_OWN", "@Squid{%{X}>h} %U");
    config = load("error_directory .\nstrip_query_terms off");
    ck_assert_span_eq(written(pages_template(&config->pages, SPAN("ERR_OWN")), facts), "&lt;&amp; http://a.test/?b");
}
END_TEST

START_TEST(header_rules_remove_replace_and_add)
{
    const struct config *config =
        load("request_header_access Accept allow all\nrequest_header_access user-agent deny all\n"
             "request_header_replace User-Agent Tide/1 (calm)\nrequest_header_access Other allow all\n"
             "request_header_access All deny all\nrequest_header_add X-User \"is %un\"\n"
             "request_header_add X-Plain 5%\nrequest_header_add X-Never 1 CONNECT");
    struct acl_facts *facts = answered_request();
    facts->user = SPAN("a\r\nb: c");
    struct http_head *head =
        head_of("Host: a.test\nAccept: x\nUser-Agent: curl\nPragma: no-cache\nX-Own: 1\nContent-Length: 0");
    struct http_head sent = header_rules_apply(&config->request_headers, head, facts, NULL, facts->arena);
    char storage[512];
    struct text out = TEXT_IN(storage);
    http_head_write_fields(&sent, 0, &out);
    ck_assert_span_eq(text_span(&out),
                      "Host: a.test\r\nAccept: x\r\nUser-Agent: Tide/1 (calm)\r\nX-Own: 1\r\nContent-Length: 0\r\n"
                      "X-User: is a%0D%0Ab:%20c\r\nX-Plain: 5%\r\n");
    ck_assert(!http_head_has(&sent, HTTP_PRAGMA) && !header_rules_exist(&config->reply_headers));
    expect_refusal("reply_header_add Content-Length 5", "a field that can be added");
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loading_add_fixture(tests);
    tcase_add_test(tests, built_in_formats_give_squids_lines);
    tcase_add_test(tests, codes_take_encodings_widths_and_arguments);
    tcase_add_loop_test(tests, any_bytes_stay_within_their_field, 1, 11);
    tcase_add_test(tests, deny_info_follows_the_last_acl);
    tcase_add_test(tests, pages_have_squids_codes);
    tcase_add_test(tests, header_rules_remove_replace_and_add);
}
