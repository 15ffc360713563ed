#include "request/rig.h"

#include "proxy/policy/outgoing_fields.h"

#define GET "GET http://a.test/\n"
#define NO_OWN_FIELDS "via off\nforwarded_for delete\n"

static struct span fields_of(struct request *request)
{
    return outgoing_fields(request, &(struct fetch_options){ &request->arena });
}

START_TEST(the_clients_fields_come_first_without_host_and_length)
{
    rig_configure("http_access allow all");
    ck_assert_span_eq(fields_of(rig_request(GET "Host: b.test\nx-b: 1\nContent-Length: 0\nAccept: */*\nx-b: 2")),
                      "x-b: 1\r\nAccept: */*\r\nx-b: 2\r\nVia: 1.1 proxy.test (rockpool/" ROCKPOOL_VERSION ")\r\n"
                      "X-Forwarded-For: 192.0.2.7\r\n");
}
END_TEST

static const struct {
    const char *config;
    unsigned minor_version;
    const char *sent;
} via_cases[] = {
    { "", 1, "Via: 1.1 earlier\r\nVia: 1.1 proxy.test (rockpool)\r\n" },
    { "", 0, "Via: 1.1 earlier\r\nVia: 1.0 proxy.test (rockpool)\r\n" },
    { "unique_hostname node1.test", 1, "Via: 1.1 earlier\r\nVia: 1.1 node1.test (rockpool)\r\n" },
    { "via off", 1, "Via: 1.1 earlier\r\n" },
};

START_TEST(via_gets_this_proxy_and_the_clients_version)
{
    rig_configure("forwarded_for delete\nhttpd_suppress_version_string on\n%s", via_cases[_i].config);
    struct request *request = rig_request(GET "Via: 1.1 earlier");
    request->head.minor_version = via_cases[_i].minor_version;
    ck_assert_span_eq(fields_of(request), via_cases[_i].sent);
}
END_TEST

static const struct {
    const char *mode, *alone, *after_others;
} forwarded_cases[] = {
    { "on", "X-Forwarded-For: 192.0.2.7\r\n", "X-Forwarded-For: 10.0.0.1, 10.0.0.2, 192.0.2.7\r\n" },
    { "off", "X-Forwarded-For: unknown\r\n", "X-Forwarded-For: 10.0.0.1, 10.0.0.2, unknown\r\n" },
    { "transparent", "", "X-Forwarded-For: 10.0.0.1\r\nx-forwarded-for: 10.0.0.2\r\n" },
    { "delete", "", "" },
    { "truncate", "X-Forwarded-For: 192.0.2.7\r\n", "X-Forwarded-For: 192.0.2.7\r\n" },
};

START_TEST(forwarded_for_follows_its_mode)
{
    rig_configure("via off\nforwarded_for %s", forwarded_cases[_i].mode);
    ck_assert_span_eq(fields_of(rig_request(GET)), forwarded_cases[_i].alone);
    ck_assert_span_eq(fields_of(rig_request(GET "X-Forwarded-For: 10.0.0.1\nx-forwarded-for: 10.0.0.2")),
                      forwarded_cases[_i].after_others);
}
END_TEST

START_TEST(forwarded_for_gets_the_sender_rather_than_whom_it_names)
{
    rig_configure("via off");
    struct request *request = rig_request_from(rig_client("2001:db8::7"), GET "X-Forwarded-For: 10.0.0.1");
    request->facts.client = request->indirect_client = address_of("10.0.0.1");
    ck_assert_span_eq(fields_of(request), "X-Forwarded-For: 10.0.0.1, 2001:db8::7\r\n");
}
END_TEST

static const struct {
    const char *config, *sent;
} rule_cases[] = {
    { NO_OWN_FIELDS "request_header_access Cookie deny all", "X-Odd: 1\r\n" },
    { NO_OWN_FIELDS "request_header_access Cookie deny !here", "Cookie: c\r\nX-Odd: 1\r\n" },
    { NO_OWN_FIELDS "request_header_access Other deny here", "Cookie: c\r\n" },
    { NO_OWN_FIELDS "request_header_access Cookie deny all\nrequest_header_replace Cookie no more",
      "Cookie: no more\r\nX-Odd: 1\r\n" },
    { NO_OWN_FIELDS "request_header_add X-Who \"%>a %rm\" here\nrequest_header_add X-Never 1 !here",
      "Cookie: c\r\nX-Odd: 1\r\nX-Who: 192.0.2.7 GET\r\n" },
    /* The proxy's own fields are not spared. */
    { "request_header_access Via deny all", "Cookie: c\r\nX-Odd: 1\r\nX-Forwarded-For: 192.0.2.7\r\n" },
    { "request_header_access Cookie allow all\nrequest_header_access All deny all", "Cookie: c\r\n" },
};

START_TEST(header_rules_change_what_is_sent_but_not_the_request)
{
    rig_configure("acl here dstdomain a.test\n%s", rule_cases[_i].config);
    struct request *request = rig_request(GET "Cookie: c\nX-Odd: 1");
    ck_assert_span_eq(fields_of(request), rule_cases[_i].sent);
    ck_assert_span_eq(http_head_lines(&request->head, 0, &request->arena), "Cookie: c\r\nX-Odd: 1\r\n");
}
END_TEST

START_TEST(a_fetch_may_leave_fields_out_and_add_its_own)
{
    rig_configure(NO_OWN_FIELDS);
    struct request *request = rig_request(GET "Range: bytes=5-9\nAccept: */*\nIf-None-Match: \"old\"");
    struct fetch_options options = {
        .arena = &request->arena,
        .left_out = HTTP_FIELD(HTTP_RANGE) | HTTP_FIELD(HTTP_IF_NONE_MATCH),
        .added_fields = SPAN("Range: bytes=0-\r\n"),
    };
    ck_assert_span_eq(outgoing_fields(request, &options), "Accept: */*\r\nRange: bytes=0-\r\n");
}
END_TEST

START_TEST(the_handover_field_is_never_passed_on)
{
    rig_configure(NO_OWN_FIELDS);
    ck_assert_span_eq(
        fields_of(rig_request(GET "Rockpool-Old-Owner: b.test:1\nX-Odd: 1\nrockpool-old-owner: c.test:1")),
        "X-Odd: 1\r\n");
}
END_TEST

START_TEST(host_comes_from_the_url_unless_one_is_kept)
{
    rig_configure(NO_OWN_FIELDS);
    struct request *request = rig_request("GET http://a.test:8080/\nX-Odd: 1\nHost: b.test");
    struct http_head head = outgoing_head(request);
    ck_assert_span_eq(http_head_lines(&head, 0, &request->arena), "Host: a.test:8080\r\nX-Odd: 1\r\n");
    request->kept_host = SPAN("kept.test");
    ck_assert_span_eq(outgoing_host(request), "kept.test");
}
END_TEST

void unit_add_tests(TCase *tests)
{
    rig_add_fixture(tests, NULL);
    tcase_add_test(tests, the_clients_fields_come_first_without_host_and_length);
    tcase_add_loop_test(tests, via_gets_this_proxy_and_the_clients_version, 0, COUNT_OF(via_cases));
    tcase_add_loop_test(tests, forwarded_for_follows_its_mode, 0, COUNT_OF(forwarded_cases));
    tcase_add_test(tests, forwarded_for_gets_the_sender_rather_than_whom_it_names);
    tcase_add_loop_test(tests, header_rules_change_what_is_sent_but_not_the_request, 0, COUNT_OF(rule_cases));
    tcase_add_test(tests, a_fetch_may_leave_fields_out_and_add_its_own);
    tcase_add_test(tests, the_handover_field_is_never_passed_on);
    tcase_add_test(tests, host_comes_from_the_url_unless_one_is_kept);
}
