#include "http/forwarding.h"

#include "heads.h"

static const struct {
    const char *method, *target, *fields, *url, *sent;
} targets[] = {
    { "GET", "http://a/x", "Host: b", "http://a/x", "/x" },
    { "GET", "/x?y", "Host: B:443", "https://b/x?y", "/x?y" },
    { "GET", "//c/x", "Host: b", "https://b//c/x", "//c/x" },
    { "GET", "/x", "", "https://fallback:8/x", "/x" },
    { "GET", "http://a", "", "http://a/", "/" },
    { "OPTIONS", "http://a", "", "http://a/", "*" },
    { "OPTIONS", "http://a/", "", "http://a/", "/" },
    { "OPTIONS", "*", "Host: b", "https://b/", "*" },
    { "CONNECT", "a:443", "Host: b", "a:443", "" },
    { "GET", "*", "Host: b" },
    { "GET", "/x", "Host: b/y" },
    { "GET", "/x", "Host: a@b" },
    { "GET", "/x", "Host: a, b" },
};

START_TEST(every_target_form_gives_a_url)
{
    struct http_head *request = request_with(targets[_i].method, targets[_i].fields);
    request->target = span_of(targets[_i].target);
    struct url url;
    const char *problem = forwarding_url(request, SPAN("https"), SPAN("fallback:8"), &arena, &url);
    ck_assert_int_eq(problem == NULL, targets[_i].url != NULL);
    if (targets[_i].url) {
        ck_assert_span_eq(url.text, targets[_i].url);
        ck_assert_span_eq(forwarding_origin_target(request, &url), targets[_i].sent);
    }
}
END_TEST

static const char *const credentials[][3] = {
    { "http://me:p%40ss@a/", "", "Authorization=Basic bWU6cEBzcw==" },
    { "http://me@a/", "", "Authorization=Basic bWU6" },
    { "http://me:pw@a/", "Authorization: Bearer x", "Authorization=Bearer x" },
    { "http://a/", "", "" },
};

START_TEST(userinfo_becomes_basic_credentials)
{
    struct http_head *request = request_with("GET", credentials[_i][1]);
    forwarding_add_url_credentials(request, url_of(credentials[_i][0]), &arena);
    ck_assert_span_eq(fields_of(request), credentials[_i][2]);
}
END_TEST

START_TEST(max_forwards_counts_down_for_trace_and_options_only)
{
    struct http_head *request = request_with("TRACE", "Max-Forwards: 1\nCookie: secret\nAuthorization: secret");
    request->target = SPAN("/");
    ck_assert(forwarding_count_hop(request, &arena));
    ck_assert(!forwarding_count_hop(request, &arena));
    ck_assert_span_eq(forwarding_trace_body(request, &arena), "TRACE / HTTP/1.1\r\nMax-Forwards: 0\r\n\r\n");
    ck_assert(!forwarding_count_hop(request_with("OPTIONS", "Max-Forwards: 0"), &arena));
    ck_assert(forwarding_count_hop(request_with("GET", "Max-Forwards: 0"), &arena));
}
END_TEST

START_TEST(upgrades_need_http_1_1)
{
    struct http_head *request = request_with("GET", "Connection: x, Upgrade\nUpgrade: h2c, WebSocket/13");
    ck_assert(forwarding_upgrades_to(request, SPAN("websocket")));
    ck_assert(!forwarding_upgrades_to(request, SPAN("tls")));
    request->minor_version = 0;
    ck_assert(!forwarding_upgrades_to(request, SPAN("websocket")));
    ck_assert(!forwarding_upgrades_to(request_with("GET", "Upgrade: websocket"), SPAN("websocket")));
    ck_assert(forwarding_upgrades_to(response_with(101, "Upgrade: websocket"), SPAN("websocket")));
    ck_assert(!forwarding_upgrades_to(response_with(200, "Connection: upgrade\nUpgrade: h2"), SPAN("h2")));
}
END_TEST

START_TEST(a_date_is_added_once)
{
    struct http_head *response = response_with(200, "");
    forwarding_add_date(response, NOW, &arena);
    forwarding_add_date(response, NOW + 1, &arena);
    ck_assert_span_eq(fields_of(response), "Date=" AT_NOW);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, every_target_form_gives_a_url, targets);
    ADD_TABLE_TEST(tests, userinfo_becomes_basic_credentials, credentials);
    tcase_add_test(tests, max_forwards_counts_down_for_trace_and_options_only);
    tcase_add_test(tests, upgrades_need_http_1_1);
    tcase_add_test(tests, a_date_is_added_once);
}
