#include "loading.h"

#include "acl/acl.h"
#include "base/heap.h"

#include <openssl/x509_vfy.h>

#define BASIC "auth_param basic program /bin/sh\n"

/* Gives the verdict of allowing the one ACL that the definition makes. */
static enum verdict test_acl(const char *definition, struct acl_facts *facts)
{
    char *text = heap_format(BASIC "acl a %s\nhttp_access allow a", definition);
    const struct config *config = load(text);
    free(text);
    return rules_decide(&config->http_access, facts);
}

#define expect_match(definition, facts) ck_assert_int_eq(test_acl(definition, facts), VERDICT_ALLOW)
#define expect_no_match(definition, facts) ck_assert_int_eq(test_acl(definition, facts), VERDICT_DENY)

START_TEST(the_first_matching_line_decides_and_is_named)
{
    const struct rules *rules = &load("acl lan src 192.0.2.0/24\nacl bad dstdomain .bad.test\n"
                                      "http_access deny lan bad\nhttp_access deny !lan")
                                     ->http_access;
    struct acl_facts *facts = request_for("http://bad.test/");
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_DENY);
    ck_assert_uint_eq(facts->trail.rule->line, 3);
    ck_assert_str_eq(facts->trail.acl->name, "bad");
    facts = request_for("http://good.test/");
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_ALLOW);
    ck_assert_ptr_null(facts->trail.rule);
}
END_TEST

START_TEST(lists_without_lines_have_their_defaults)
{
    const struct config *config = load("");
    struct acl_facts *facts = request_for("http://a.test/");
    ck_assert(rules_allow_now(&config->access.http_reply_access, facts) &&
              rules_allow_now(&config->caching.cache, facts));
    ck_assert(!rules_allow_now(&config->http_access, facts) && !rules_allow_now(&config->access.object_access, facts));
    facts->client = address_of("::1");
    ck_assert(rules_allow_now(&config->access.object_access, facts) &&
              !rules_allow_now(&config->access.ring_access, facts));
    ck_assert(!rules_allow_now(&config->access.proxy_protocol_access, facts) &&
              !rules_allow_now(&config->tls.sslproxy_cert_error, facts));
}
END_TEST

START_TEST(no_spelling_gets_round_a_rule)
{
    expect_match("dstdomain .Bad.Test.", request_for("http://WWW.bad.test./"));
    expect_no_match("dstdomain .bad.test", request_for("http://notbad.test/"));
    expect_no_match("dstdomain bad.test", request_for("http://www.bad.test/"));
    expect_match("dstdom_regex ^BAD\\.test$", request_for("bad.TEST.:443"));
    expect_match("dstdomain 127.0.0.1", request_for("http://2130706433/"));
    expect_match("dstdomain 2001:DB8:0::1", request_for("http://[2001:db8::0:1]/"));
    expect_match("dst 127.0.0.0/255.0.0.0", request_for("http://[::ffff:7f00:1]/"));
    expect_match("dst 10.0.0.1-10.0.0.9", request_for("http://012.5/"));
    expect_match("urlpath_regex ^/admin", request_for("http://a.test/%61dmin"));
    expect_match("url_regex ^http://a\\.test/x$", request_for("HTTP://A.test.:80/%78"));
    expect_match("method get", request_for("http://a.test/"));
    expect_match("proto HTTP", request_for("http://a.test/"));
}
END_TEST

START_TEST(values_that_cannot_match_get_a_notice)
{
    static const char *const no_hosts[] = { "dstdomain /etc/list", "dstdomain http://a.test/b", "dstdomain a.test:81",
                                            "ssl::server_name a.test/b" };
    for (size_t i = 0; i < COUNT_OF(no_hosts); i++) {
        expect_no_match(no_hosts[i], request_for("http://a.test/"));
        ck_assert(strstr(load_messages(), "test.conf:2: notice: a value of ACL a is no host name"));
    }
    expect_refusal("acl a dstdomain a*.test", "dstdom_regex");
    expect_refusal("acl a ssl::server_name b\u00fccher.test", "xn--");
    expect_notice("acl a url_regex caf\xe9", "not UTF-8");
    load("acl a url_regex caf\u00e9\nacl b dstdomain .a_b.test. 192.0.2.1 ::1 [::2] xn--bcher-kva.test");
    ck_assert_str_eq(load_messages(), "");
}
END_TEST

START_TEST(a_backslash_keeps_a_space_in_a_pattern)
{
    expect_match("urlpath_regex ^/low\\ \\ tide\\ #1$ other", request_for("http://a.test/low%20%20tide%20%231"));
    expect_no_match("urlpath_regex low\\ tide", request_for("http://a.test/tide"));
    expect_match("urlpath_regex low\\\\ tide", request_for("http://a.test/tide"));
    ck_assert_uint_eq(load("refresh_pattern a\\ b 0 20% 5")->caching.refresh_pattern_count, 1);
}
END_TEST

START_TEST(flags_and_list_files_give_values)
{
    write_file("list", "# browsers\n-i\n  Mozilla/4.0 .compatible # old\n\n");
    struct acl_facts *facts = request_for("http://a.test/A");
    facts->request = head_of("User-Agent: curl\nuser-agent: MOZILLA/4.0 (compatible)");
    expect_match("browser \"list\"", facts);
    expect_match("browser 'list'", facts);
    expect_match("browser parameters(\"list\")", facts);
    expect_match("urlpath_regex x -i a", facts);
    expect_no_match("urlpath_regex -i x +i a\nacl a urlpath_regex -i y\nacl a urlpath_regex a", facts);
    expect_match("browser x\nconfiguration_includes_quoted_values on\nacl a browser \"0 .comp\"", facts);
    write_file("list", "10.0.0.1\n10.0.0.300\n");
    expect_refusal("acl a src \"list\"", "list:2: error: bad src value '10.0.0.300'");
    write_file("list", "");
    expect_notice("acl a src \"list\"", "the list list is empty");
    expect_refusal("acl a src \"absent\"", "cannot read the list absent");
    expect_refusal("acl a url_regex *.exe", "nothing before it to repeat");
    expect_notice("acl a dstdomain *.a.test *.b.test", "is read as .example.org");
    expect_match("dstdomain *.a.test", facts);
    expect_match("dstdomain a.test, b.test", facts);
    expect_match("ssl::server_name ||test^", facts);
}
END_TEST

START_TEST(built_in_acls_may_be_defined_again)
{
    const struct config *config =
        load("acl all src 0.0.0.0/0.0.0.0\nacl manager proto cache_object\nacl localhost src 192.0.2.7\n"
             "acl CONNECT method CONNECT\nacl m any-of manager\nhttp_access allow localhost m");
    struct acl_facts *facts = request_for("http://a.test/metrics");
    ck_assert(config->access.mentions_manager && !rules_allow_now(&config->http_access, facts));
    facts->is_own_page = true;
    ck_assert(rules_allow_now(&config->http_access, facts));
    ck_assert(rules_allow_now(&config->http_access, request_for("http://a.test/squid-internal-%4dgr/info")));
    ck_assert(!load("cache deny manager")->access.mentions_manager);
    ck_assert(load("acl p method GET PURGE")->purge_enabled && !load("acl PURGE method GET")->purge_enabled);
    expect_refusal("acl localhost dstdomain localhost", "already has the type src");
}
END_TEST

START_TEST(missing_facts_are_asked_for)
{
    struct acl_facts *facts = request_for("http://a.test/");
    ck_assert_int_eq(test_acl("dst 10.0.0.0/8", facts), VERDICT_NEEDS_DESTINATION);
    expect_no_match("dst -n 10.0.0.0/8", facts);
    struct ip_address addresses[] = { address_of("::1"), address_of("10.1.1.1") };
    facts->destination_resolved = true;
    facts->destinations = addresses;
    facts->destination_count = 2;
    expect_match("dst 10.0.0.0/8", facts);

    ck_assert_int_eq(test_acl("srcdomain .lan.test", facts), VERDICT_NEEDS_CLIENT_NAME);
    facts->client_name = (struct looked_up){ true, SPAN("PC.lan.test.") };
    expect_match("srcdomain .lan.test", facts);
    ck_assert_int_eq(test_acl("arp 2:0:5E:10:0:1", facts), VERDICT_NEEDS_CLIENT_MAC);
    facts->client_mac = (struct looked_up){ true, SPAN("\x02\x00\x5e\x10\x00\x01") };
    expect_match("arp 2:0:5E:10:0:1", facts);

    facts = request_for("http://192.0.2.9/");
    ck_assert_int_eq(test_acl("dstdomain .a.test", facts), VERDICT_NEEDS_DESTINATION_NAME);
    expect_no_match("dstdomain -n .a.test", facts);
    facts->destination_name.known = true;
    expect_match("dstdomain none", facts);
}
END_TEST

START_TEST(a_fast_check_does_not_wait)
{
    const struct config *config = load(BASIC "acl u proxy_auth bob\nmiss_access deny to_localhost\nsend_hit deny "
                                             "u\nnever_direct deny u\nnever_direct deny all");
    struct acl_facts *facts = request_for("http://a.test/");
    ck_assert(rules_allow_now(&config->access.miss_access, facts));
    ck_assert(!rules_allow_now(&config->caching.send_hit, facts));
    ck_assert(rules_allow_now(&config->forwarding.never_direct, facts));
}
END_TEST

START_TEST(connections_and_messages_are_matched)
{
    struct acl_facts *facts = request_for("http://a.test:8080/");
    facts->port_name = SPAN("front");
    facts->client_connections = 3;
    facts->request = head_of("Referer: http://b.test/\nX-Team: red\nContent-Type: text/plain");
    const char *const matching[] = { "port 80 8000-8080",
                                     "myip 192.0.2.1",
                                     "localport 3128",
                                     "myportname front",
                                     "maxconn 2",
                                     "src ipv4",
                                     "referer_regex b\\.test",
                                     "req_header x-team -i ^RED",
                                     "req_mime_type ^text/",
                                     "has request",
                                     "transaction_initiator client" };
    const char *const others[] = { "port 80",
                                   "localip 192.0.2.7",
                                   "myportname 3128",
                                   "maxconn 3",
                                   "src ipv6",
                                   "req_header X-Other .*",
                                   "rep_mime_type .*",
                                   "rep_header Server .",
                                   "http_status 0-",
                                   "has response",
                                   "transaction_initiator certificate-fetching",
                                   "src" };
    for (size_t i = 0; i < COUNT_OF(matching); i++)
        ck_assert_msg(test_acl(matching[i], facts) == VERDICT_ALLOW, "%s", matching[i]);
    for (size_t i = 0; i < COUNT_OF(others); i++)
        ck_assert_msg(test_acl(others[i], facts) == VERDICT_DENY, "%s", others[i]);
    struct http_head *response = head_of("Server: tide");
    response->status = 503;
    facts->response = response;
    expect_match("http_status 404 500-", facts);
    expect_match("rep_header Server ^tide", facts);
    expect_match("rep_mime_type ^$", facts);
}
END_TEST

START_TEST(times_are_local)
{
    setenv("TZ", "EAST-2", 1);
    struct acl_facts *facts = request_for("http://a.test/");
    facts->now_ms = (INT64_C(15) * 60 + 30) * 60 * 1000; /* Thursday, 17:30 there */
    expect_match("time MTWHF 08:00-17:30", facts);
    expect_match("time D", facts);
    expect_match("time 17:30-24:00", facts);
    expect_no_match("time H 08:00-17:29", facts);
    expect_no_match("time SA 00:00-24:00\nacl a time T", facts);
    expect_refusal("acl a time 22:00-06:00", "pass midnight");
}
END_TEST

START_TEST(groups_combine_acls)
{
    const struct rules *rules =
        &load("acl web port 80\nacl tls port 443\nacl ok all-of CONNECT tls\nacl ok all-of !CONNECT web\n"
              "acl either any-of localhost ok\nhttp_access allow either")
             ->http_access;
    ck_assert(rules_allow_now(rules, request_for("a.test:443")) &&
              rules_allow_now(rules, request_for("http://a.test/")));
    ck_assert(!rules_allow_now(rules, request_for("a.test:80")) &&
              !rules_allow_now(rules, request_for("http://a.test:443/")));
    expect_refusal("acl a any-of all\nacl b any-of a\nacl a any-of b\nhttp_access allow a", "contains itself");
}
END_TEST

START_TEST(logins_are_asked_for_and_challenged)
{
    const struct rules *rules =
        &load(BASIC
              "acl banned proxy_auth Mallory\nacl guest proxy_auth guest\nacl anyone proxy_auth REQUIRED\n"
              "http_access deny banned all\nhttp_access deny guest\nhttp_access allow anyone\nhttp_access deny all")
             ->http_access;
    struct acl_facts *facts = request_for("http://a.test/");
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_NEEDS_LOGIN);
    facts->login = LOGIN_MISSING;
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_CHALLENGE);
    facts->login = LOGIN_VALID;
    facts->user = SPAN("alice");
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_ALLOW);
    facts->user = SPAN("mallory");
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_DENY);
    facts->user = SPAN("guest");
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_CHALLENGE);
    facts->cannot_challenge = true;
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_DENY);
    facts->login = LOGIN_UNCHECKED;
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_DENY);
    facts->login = LOGIN_VALID;
    expect_no_match("proxy_auth Guest\nauth_param basic casesensitive on", facts);
    expect_match("proxy_auth -i Guest\nauth_param basic casesensitive on", facts);
    expect_match("proxy_auth_regex ^gu", facts);
    expect_refusal("acl a proxy_auth REQUIRED", "nothing checks one");
}
END_TEST

START_TEST(a_failing_helper_lets_nobody_in)
{
    const struct rules *rules = &load(BASIC "external_acl_type groups ttl=5 %LOGIN %DST %{X-Team} %ACL /bin/sh -e\n"
                                            "acl banned external groups a%b c\nhttp_access allow !banned")
                                     ->http_access;
    struct acl_facts *facts = request_for("http://a.test/");
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_NEEDS_LOGIN);
    facts->login = LOGIN_VALID;
    facts->user = SPAN("a b\nOK");
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_NEEDS_EXTERNAL);
    const struct acl *acl = facts->trail.acl;
    ck_assert_span_eq(written(&acl->external->format, facts), "a%20b%0AOK a.test - banned a%25b c");
    ck_assert(acl->external->negative_ttl_seconds == 5 && strcmp(acl->external->program.arguments[1], "-e") == 0);
    acl_facts_add_answer(facts, acl, EXTERNAL_FAILED, SPAN_EMPTY, SPAN_EMPTY);
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_DENY);
    acl_facts_add_answer(facts, acl, EXTERNAL_ERR, SPAN_EMPTY, SPAN_EMPTY);
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_ALLOW);
    acl_facts_add_answer(facts, acl, EXTERNAL_OK, SPAN_EMPTY, SPAN_EMPTY);
    ck_assert_int_eq(rules_decide(rules, facts), VERDICT_CHALLENGE);
    expect_refusal("external_acl_type x %USER_CERT /bin/sh", "does not record");
}
END_TEST

START_TEST(a_pattern_that_gives_up_denies)
{
    const struct rules *rules = &load("acl slow urlpath_regex ^/(a+)+$\nhttp_access allow !slow")->http_access;
    ck_assert(rules_allow_now(rules, request_for("http://a.test/aab")));
    ck_assert(!rules_allow_now(rules, request_for("http://a.test/aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaab")));
}
END_TEST

START_TEST(server_names_come_from_the_best_source)
{
    struct acl_facts *facts = request_for("connect.test:443");
    expect_match("ssl::server_name connect.test", facts);
    facts->server_name = SPAN("WWW.sni.test.");
    expect_match("ssl::server_name .sni.test", facts);
    expect_no_match("ssl::server_name --server-provided .sni.test", facts);
    facts->server_name = SPAN("www.sni.test");
    struct span names[] = { SPAN("other.test"), SPAN("*.sni.test") };
    facts->certificate_names = names;
    facts->certificate_name_count = 1;
    expect_no_match("ssl::server_name .sni.test", facts);
    expect_match("ssl::server_name --client-requested .sni.test", facts);
    expect_match("ssl::server_name --consensus none", facts);
    facts->certificate_name_count = 2;
    expect_match("ssl::server_name www.sni.test", facts);
    expect_match("ssl::server_name_regex ^other", facts);

    facts = request_for("https://inner.test/");
    facts->server_name = SPAN("sni.test");
    expect_no_match("ssl::server_name sni.test", facts);
    facts->certificate_error = X509_V_ERR_HOSTNAME_MISMATCH;
    expect_match("ssl_error SQUID_X509_V_ERR_DOMAIN_MISMATCH", facts);
    expect_no_match("ssl_error ssl::certUntrusted X509_V_ERR_CERT_HAS_EXPIRED", facts);
}
END_TEST

/* The action taken at each step, as the first letters of splice, Bump, peek, Stare and terminate. */
static void expect_bump_steps(const char *lines, const char *expected)
{
    char *text = heap_format("acl step1 at_step SslBump1\nacl step2 at_step SslBump2\n%s", lines), taken[4] = "";
    const struct config *config = load(text);
    free(text);
    struct acl_facts *facts = request_for("a.test:443");
    enum bump_action action = BUMP_PEEK;
    for (size_t i = 0; i < 3 && (action == BUMP_PEEK || action == BUMP_STARE); i++) {
        facts->bump_step = (enum bump_step)(BUMP_STEP_1 + i);
        ck_assert_int_eq(tls_choose_bump(&config->tls, facts, &action), VERDICT_ALLOW);
        taken[i] = "sBpSt"[action];
    }
    ck_assert_str_eq(taken, expected);
}

START_TEST(impossible_bump_actions_are_passed_over)
{
    expect_bump_steps("", "s");
    expect_bump_steps("ssl_bump server-first all", "B");
    expect_bump_steps("ssl_bump peek step1\nssl_bump none all\nssl_bump bump all", "pB");
    expect_bump_steps("ssl_bump peek all\nssl_bump bump all", "pps");
    expect_bump_steps("ssl_bump stare all\nssl_bump splice all", "SSB");
    expect_bump_steps("ssl_bump peek all\nssl_bump terminate all", "ppt");
}
END_TEST

START_TEST(the_first_matching_limit_counts)
{
    const struct rules *limits =
        &load("reply_body_max_size none localhost\nreply_body_max_size 5 CONNECT\nreply_body_max_size 2 MB")
             ->access.reply_body_max_size;
    struct acl_facts *facts = request_for("http://a.test/");
    ck_assert_uint_eq(rules_value_now(limits, facts, 0), 2 * MIB);
    ck_assert_uint_eq(rules_value_now(limits, request_for("a.test:1"), 0), 5);
    facts->client = address_of("::1");
    ck_assert_uint_eq(rules_value_now(limits, facts, 0), UINT64_MAX);
}
END_TEST

START_TEST(only_websocket_upgrades_need_no_rule)
{
    struct acl_facts *facts = request_for("http://a.test/");
    ck_assert(config_allows_upgrade(load(""), SPAN("WebSocket"), facts) &&
              !config_allows_upgrade(load(""), SPAN("h2c"), facts));
    const struct config *config = load(
        "http_upgrade_request_protocols OTHER allow all\nhttp_upgrade_request_protocols websocket allow localhost");
    ck_assert(!config_allows_upgrade(config, SPAN("WebSocket/13"), facts) &&
              config_allows_upgrade(config, SPAN("h2c"), facts));
}
END_TEST

START_TEST(forwarded_for_is_followed_while_it_is_trusted)
{
    const struct config *config = load("acl proxies src 192.0.2.0/24\nfollow_x_forwarded_for allow proxies");
    const char *const cases[][2] = {
        { "X-Forwarded-For: 127.0.0.1, 10.0.0.1\nX-Forwarded-For: 192.0.2.3 ,192.0.2.4", "10.0.0.1" },
        { "X-Forwarded-For: 127.0.0.1, unknown, 192.0.2.3", "192.0.2.3" },
        { "Via: 1.1 a", "192.0.2.7" },
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct acl_facts *facts = request_for("http://a.test/");
        facts->request = head_of(cases[i][0]);
        config_follow_forwarded_for(config, facts);
        struct ip_address expected = address_of(cases[i][1]);
        ck_assert_int_eq(address_compare(&facts->client, &expected), 0);
    }
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loading_add_fixture(tests);
    tcase_add_test(tests, the_first_matching_line_decides_and_is_named);
    tcase_add_test(tests, lists_without_lines_have_their_defaults);
    tcase_add_test(tests, no_spelling_gets_round_a_rule);
    tcase_add_test(tests, values_that_cannot_match_get_a_notice);
    tcase_add_test(tests, a_backslash_keeps_a_space_in_a_pattern);
    tcase_add_test(tests, flags_and_list_files_give_values);
    tcase_add_test(tests, built_in_acls_may_be_defined_again);
    tcase_add_test(tests, missing_facts_are_asked_for);
    tcase_add_test(tests, a_fast_check_does_not_wait);
    tcase_add_test(tests, connections_and_messages_are_matched);
    tcase_add_test(tests, times_are_local);
    tcase_add_test(tests, groups_combine_acls);
    tcase_add_test(tests, logins_are_asked_for_and_challenged);
    tcase_add_test(tests, a_failing_helper_lets_nobody_in);
    tcase_add_test(tests, a_pattern_that_gives_up_denies);
    tcase_add_test(tests, server_names_come_from_the_best_source);
    tcase_add_test(tests, impossible_bump_actions_are_passed_over);
    tcase_add_test(tests, the_first_matching_limit_counts);
    tcase_add_test(tests, only_websocket_upgrades_need_no_rule);
    tcase_add_test(tests, forwarded_for_is_followed_while_it_is_trusted);
}
