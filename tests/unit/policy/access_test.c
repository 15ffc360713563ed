#include "request/rig.h"

#include "disker/simulated_clock.h"
#include "proxy/policy/access.h"

#define GET "GET http://a.test/"
#define BASIC "auth_param basic program /bin/sh\nauth_param basic realm Office\n"
#define DENY_INSIDE "acl inside dst 10.0.0.0/8\nhttp_access deny inside\nhttp_access allow all\n"

enum {
    ALLOWED = 0,
    WAITING = 1
};

static struct failure refusal;

/* One of the two above, or the status of the refusal. */
static unsigned outcome_of(enum policy_result result)
{
    return result == POLICY_REFUSES ? refusal.status : result == POLICY_WAITS ? WAITING : ALLOWED;
}

static unsigned judge(struct request *request)
{
    return outcome_of(access_check(request, &request->config->http_access, &refusal));
}

static const struct {
    const char *client, *request;
    unsigned outcome, line; /* 0 if no line matches */
} office_cases[] = {
    { "192.0.2.7", GET, ALLOWED, 6 },
    { "192.0.2.7", "GET http://www.games.test/", 403, 5 },
    { "192.0.2.7", "CONNECT a.test:443", ALLOWED, 6 },
    { "192.0.2.7", "CONNECT a.test:25", 403, 4 },
    { "198.51.100.1", GET, 403, 0 },
};

START_TEST(the_first_matching_line_allows_or_refuses)
{
    rig_configure("acl office src 192.0.2.0/24\nacl blocked dstdomain .games.test\nacl tls_ports port 443\n"
                  "http_access deny CONNECT !tls_ports\nhttp_access deny blocked\nhttp_access allow office");
    struct request *request = rig_request_from(rig_client(office_cases[_i].client), office_cases[_i].request);
    ck_assert_uint_eq(judge(request), office_cases[_i].outcome);
    const struct rule *rule = request->facts.trail.rule;
    ck_assert_uint_eq(rule ? rule->line : 0, office_cases[_i].line);
    ck_assert_int_eq(request->log.code == LOG_TCP_DENIED, office_cases[_i].outcome == 403);
}
END_TEST

START_TEST(a_refusal_is_by_a_rule_and_names_its_file)
{
    write_file("more.conf", "\nhttp_access deny all\n");
    rig_configure("include more.conf");
    struct request *request = rig_request(GET);
    ck_assert_uint_eq(judge(request), 403);
    ck_assert(refusal.kind == FAILURE_DENIED && refusal.is_by_rule);
    ck_assert_str_eq(basename(request->facts.trail.rule->file), "more.conf");
    ck_assert_uint_eq(request->facts.trail.rule->line, 2);
}
END_TEST

START_TEST(a_client_without_a_login_is_asked_for_one)
{
    rig_configure(BASIC "acl users proxy_auth REQUIRED\nhttp_access allow users\nhttp_access deny all");
    struct request *request = rig_request(GET);
    ck_assert_uint_eq(judge(request), 407);
    ck_assert(refusal.kind == FAILURE_LOGIN_REQUIRED && refusal.is_by_rule && request->log.code == LOG_TCP_DENIED);
    ck_assert_span_eq(checks_challenge(request), "Proxy-Authenticate: Basic realm=\"Office\"\r\n");
}
END_TEST

static const struct {
    const char *rules, *user;
    bool intercepted;
    unsigned outcome;
} login_cases[] = {
    { "http_access allow ann", "ann", false, ALLOWED },
    { "http_access allow all\nhttp_access allow ann", NULL, false, ALLOWED },
    { "http_access allow ann\nhttp_access deny all", "bob", false, 403 },
    { "http_access deny !ann\nhttp_access allow all", "bob", false, 407 },
    { "http_access deny !ann all\nhttp_access allow all", "bob", false, 403 },
    { "http_access allow ann\nhttp_access deny all", NULL, true, 403 },
};

START_TEST(a_407_is_only_for_those_whom_another_login_could_help)
{
    rig_configure(BASIC "acl ann proxy_auth ann\n%s", login_cases[_i].rules);
    struct client_info client = rig_client("192.0.2.7");
    client.intercepted = login_cases[_i].intercepted;
    struct request *request = rig_request_from(client, GET);
    if (login_cases[_i].user)
        rig_log_in(request, login_cases[_i].user);
    ck_assert_uint_eq(judge(request), login_cases[_i].outcome);
}
END_TEST

START_TEST(a_bumped_request_has_the_login_of_its_tunnel)
{
    rig_configure(BASIC "acl ann proxy_auth ann\nhttp_access allow ann\nhttp_access deny all");
    struct client_info client = rig_client("192.0.2.7");
    client.bumped = &(struct bumped){ .has_login = true, .user = SPAN("ann") };
    ck_assert_uint_eq(judge(rig_request_from(client, "GET https://a.test/")), ALLOWED);
    client.bumped = &(struct bumped){ .has_login = false };
    ck_assert_uint_eq(judge(rig_request_from(client, "GET https://a.test/")), 403);
}
END_TEST

START_TEST(a_request_keeps_the_rules_that_it_began_with)
{
    rig_configure("http_access allow all");
    struct request *earlier = rig_request(GET);
    rig_configure("http_access deny all");
    ck_assert_uint_eq(judge(earlier), ALLOWED);
    ck_assert_uint_eq(judge(rig_request(GET)), 403);
}
END_TEST

static const struct {
    const char *limit;
    uint64_t length;
    unsigned outcome;
} upload_cases[] = {
    { "1 KB", 1024, ALLOWED },
    { "1 KB", 1025, 413 },
    { "1 KB", HTTP_LENGTH_UNKNOWN, ALLOWED },
    { "0 KB", UINT64_C(1) << 40, ALLOWED },
};

START_TEST(an_upload_that_is_known_to_be_too_large_is_refused)
{
    rig_configure("request_body_max_size %s", upload_cases[_i].limit);
    struct request *request = rig_request("PUT http://a.test/");
    request->body_length = upload_cases[_i].length;
    ck_assert_uint_eq(outcome_of(access_check_sizes(request, &refusal)), upload_cases[_i].outcome);
    ck_assert(!refusal.is_by_rule);
}
END_TEST

START_TEST(a_head_may_be_as_large_as_the_limit)
{
    size_t bytes = strlen(GET " HTTP/1.1\r\nX-Filler: 12345\r\n\r\n");
    rig_configure("request_header_max_size %zu bytes", bytes);
    ck_assert_uint_eq(outcome_of(access_check_sizes(rig_request(GET "\nX-Filler: 12345"), &refusal)), ALLOWED);
    ck_assert_uint_eq(outcome_of(access_check_sizes(rig_request(GET "\nX-Filler: 123456"), &refusal)), 431);
    ck_assert(refusal.kind == FAILURE_TOO_BIG && !refusal.is_by_rule);
}
END_TEST

START_TEST(only_http_and_https_are_fetched)
{
    rig_configure("http_access allow all");
    ck_assert_uint_eq(outcome_of(access_check_scheme(rig_request(GET), &refusal)), ALLOWED);
    ck_assert_uint_eq(outcome_of(access_check_scheme(rig_request("GET HTTPS://a.test/"), &refusal)), ALLOWED);
    ck_assert_uint_eq(outcome_of(access_check_scheme(rig_request("GET ftp://a.test/"), &refusal)), 501);
    ck_assert(refusal.kind == FAILURE_UNSUPPORTED && !refusal.is_by_rule);
}
END_TEST

static void expect_address(struct ip_address actual, const char *expected)
{
    char storage[ADDRESS_TEXT_BYTES];
    struct text text = TEXT_IN(storage);
    address_format(&text, &actual);
    ck_assert_span_eq(text_span(&text), expected);
}

#define FOLLOW "acl proxies src 192.0.2.0/24\nfollow_x_forwarded_for allow proxies\n"
#define NAMING GET "\nX-Forwarded-For: "

static const struct {
    const char *config, *sender, *request, *judged, *indirect;
} forwarded_cases[] = {
    { "", "192.0.2.7", NAMING "10.1.1.1", "192.0.2.7", "192.0.2.7" },
    { FOLLOW, "192.0.2.7", GET, "192.0.2.7", "192.0.2.7" },
    { FOLLOW, "192.0.2.7", NAMING "10.1.1.1", "10.1.1.1", "10.1.1.1" },
    { FOLLOW, "198.51.100.1", NAMING "10.1.1.1", "198.51.100.1", "198.51.100.1" },
    { FOLLOW, "192.0.2.7", NAMING "10.2.2.2, 10.1.1.1, 192.0.2.8", "10.1.1.1", "10.1.1.1" },
    { FOLLOW, "192.0.2.7", NAMING "10.1.1.1, unknown", "192.0.2.7", "192.0.2.7" },
    { FOLLOW "acl_uses_indirect_client off", "192.0.2.7", NAMING "10.1.1.1", "192.0.2.7", "10.1.1.1" },
};

START_TEST(forwarded_for_is_followed_as_far_as_it_is_trusted)
{
    rig_configure("%s\nacl judged src %s\nhttp_access allow judged", forwarded_cases[_i].config,
                  forwarded_cases[_i].judged);
    struct request *request = rig_request_from(rig_client(forwarded_cases[_i].sender), forwarded_cases[_i].request);
    access_follow_forwarded_for(request);
    ck_assert_uint_eq(judge(request), ALLOWED);
    expect_address(request->indirect_client, forwarded_cases[_i].indirect);
    expect_address(request->client.peer.address, forwarded_cases[_i].sender);
}
END_TEST

START_TEST(forwarded_for_inside_a_tunnel_is_not_believed)
{
    rig_configure(FOLLOW);
    struct client_info client = rig_client("192.0.2.7");
    client.bumped =
        &(struct bumped){ .judged_client = address_of("192.0.2.8"), .indirect_client = address_of("192.0.2.9") };
    struct request *request = rig_request_from(client, NAMING "10.1.1.1");
    access_follow_forwarded_for(request);
    expect_address(request->facts.client, "192.0.2.8");
    expect_address(request->indirect_client, "192.0.2.9");
}
END_TEST

START_TEST(dst_rules_need_not_wait_for_the_hosts_file)
{
    rig_configure(DENY_INSIDE);
    ck_assert_uint_eq(judge(rig_request("GET http://inside.test/")), 403);
    ck_assert_uint_eq(judge(rig_request("CONNECT inside.test:443")), 403);
    ck_assert_uint_eq(judge(rig_request("GET http://outside.test/")), ALLOWED);
}
END_TEST

START_TEST(dst_rules_wait_for_dns_and_the_connection_gets_the_same_answer)
{
    rig_configure(DENY_INSIDE);
    struct request *request = rig_request(GET);
    ck_assert_uint_eq(judge(request), WAITING);
    ck_assert_int_ne(request->log.code, LOG_TCP_DENIED);
    rig_answer_dns("203.0.113.9");
    ck_assert_uint_eq(judge(request), ALLOWED);

    simulated_clock_pass(60000);
    struct request *later = rig_request(GET);
    ck_assert_uint_eq(judge(later), WAITING);
    rig_answer_dns("10.0.0.9");
    ck_assert_uint_eq(judge(later), 403);
    expect_address(request_destination(request)->addresses[0], "203.0.113.9");
}
END_TEST

START_TEST(after_dns_timeout_a_name_has_no_address)
{
    rig_configure("dns_timeout 5 seconds\nacl anywhere dst 0.0.0.0/1 128.0.0.0/1\nhttp_access allow anywhere");
    struct request *request = rig_request(GET);
    ck_assert_uint_eq(judge(request), WAITING);
    simulated_clock_pass(4999);
    ck_assert_uint_eq(judge(request), WAITING);
    simulated_clock_pass(1);
    ck_assert_uint_eq(judge(request), 403);
    ck_assert_uint_eq(request_destination(request)->count, 0);
}
END_TEST

START_TEST(dst_rules_judge_the_addresses_that_were_set_until_they_are_forgotten)
{
    rig_configure(DENY_INSIDE);
    struct request *request = rig_request("GET http://outside.test/");
    ck_assert_uint_eq(judge(request), ALLOWED);
    request_set_destination(request, &(struct dns_answer){ { address_of("203.0.113.9"), address_of("10.0.0.9") }, 2 });
    ck_assert_uint_eq(judge(request), 403);
    request_forget_host(request);
    ck_assert_uint_eq(judge(request), ALLOWED);
}
END_TEST

START_TEST(a_fast_dst_rule_sees_what_was_looked_up_ahead)
{
    rig_configure("acl inside dst 10.0.0.0/8\nmiss_access deny inside");
    struct request *request = rig_request("GET http://inside.test/");
    checks_look_ahead(request);
    ck_assert(!checks_allow_now(request, &request->config->access.miss_access));
}
END_TEST

void unit_add_tests(TCase *tests)
{
    rig_add_fixture(tests, NULL);
    tcase_add_loop_test(tests, the_first_matching_line_allows_or_refuses, 0, COUNT_OF(office_cases));
    tcase_add_test(tests, a_refusal_is_by_a_rule_and_names_its_file);
    tcase_add_test(tests, a_client_without_a_login_is_asked_for_one);
    tcase_add_loop_test(tests, a_407_is_only_for_those_whom_another_login_could_help, 0, COUNT_OF(login_cases));
    tcase_add_test(tests, a_bumped_request_has_the_login_of_its_tunnel);
    tcase_add_test(tests, a_request_keeps_the_rules_that_it_began_with);
    tcase_add_loop_test(tests, an_upload_that_is_known_to_be_too_large_is_refused, 0, COUNT_OF(upload_cases));
    tcase_add_test(tests, a_head_may_be_as_large_as_the_limit);
    tcase_add_test(tests, only_http_and_https_are_fetched);
    tcase_add_loop_test(tests, forwarded_for_is_followed_as_far_as_it_is_trusted, 0, COUNT_OF(forwarded_cases));
    tcase_add_test(tests, forwarded_for_inside_a_tunnel_is_not_believed);
    tcase_add_test(tests, dst_rules_need_not_wait_for_the_hosts_file);
    tcase_add_test(tests, dst_rules_wait_for_dns_and_the_connection_gets_the_same_answer);
    tcase_add_test(tests, after_dns_timeout_a_name_has_no_address);
    tcase_add_test(tests, dst_rules_judge_the_addresses_that_were_set_until_they_are_forgotten);
    tcase_add_test(tests, a_fast_dst_rule_sees_what_was_looked_up_ahead);
}
