#include "routes.h"

#include "disker/simulated_clock.h"
#include "proxy/peers/health.h"

#define GET "GET http://site.test/"
#define POST "POST http://site.test/"
#define A PARENT("a", "")
#define B PARENT("b", "")
#define HERE "acl here dstdomain site.test\n"

struct route_case {
    const char *config, *request, *hops;
};

static void expect_case(const struct route_case *row)
{
    rig_configure("%s", row->config);
    ck_assert_span_eq(hops_of(rig_request(row->request)), row->hops);
}

static const struct route_case direct_cases[] = {
    { "", GET, "HIER_DIRECT" },
    { NEVER_DIRECT, GET, "" },
    { A, GET, "FIRSTUP_PARENT/a HIER_DIRECT" },
    { A NEVER_DIRECT, GET, "FIRSTUP_PARENT/a" },
    { A HERE "never_direct allow !here", GET, "FIRSTUP_PARENT/a HIER_DIRECT" },
    { A "always_direct allow all", GET, "HIER_DIRECT" },
    { A HERE NEVER_DIRECT "always_direct allow here", GET, "HIER_DIRECT" },
    { A HERE NEVER_DIRECT "always_direct allow here", "GET http://other.test/", "FIRSTUP_PARENT/a" },
    { A "prefer_direct on", GET, "HIER_DIRECT FIRSTUP_PARENT/a" },
    { A NEVER_DIRECT "prefer_direct on", GET, "FIRSTUP_PARENT/a" },
    { A "acl inside dst 10.0.0.0/8\nalways_direct allow inside", "GET http://inside.test/", "HIER_DIRECT" },
};

START_TEST(the_direct_rules_say_whether_and_when_the_origin_is_tried)
{
    expect_case(&direct_cases[_i]);
}
END_TEST

static const struct route_case uncacheable_cases[] = {
    { A, POST, "HIER_DIRECT" },
    { A, "CONNECT site.test:443", "HIER_DIRECT" },
    { A, GET "\nAuthorization: Basic YTpi", "HIER_DIRECT" },
    { A NEVER_DIRECT, POST, "FIRSTUP_PARENT/a" },
    { A "nonhierarchical_direct off", POST, "FIRSTUP_PARENT/a HIER_DIRECT" },
    { A "nonhierarchical_direct off", "CONNECT site.test:443", "FIRSTUP_PARENT/a HIER_DIRECT" },
};

START_TEST(what_no_parent_could_cache_goes_to_the_origin)
{
    expect_case(&uncacheable_cases[_i]);
}
END_TEST

static const struct route_case order_cases[] = {
    { A B, GET, "FIRSTUP_PARENT/a ANY_OLD_PARENT/b HIER_DIRECT" },
    { "cache_peer s.test sibling 3128 0\n" B, GET, "FIRSTUP_PARENT/b HIER_DIRECT" },
    { A PARENT("b", "round-robin"), GET, "ROUNDROBIN_PARENT/b ANY_OLD_PARENT/a HIER_DIRECT" },
    { PARENT("a", "round-robin") PARENT("b", "carp") PARENT("c", "sourcehash") NEVER_DIRECT, GET,
      "SOURCEHASH_PARENT/c CARP/b ANY_OLD_PARENT/a" },
    { A PARENT("b", "userhash") NEVER_DIRECT, GET, "FIRSTUP_PARENT/a ANY_OLD_PARENT/b" }, /* there is no user */
};

START_TEST(hashes_come_before_turns_and_turns_before_the_order_of_the_file)
{
    expect_case(&order_cases[_i]);
}
END_TEST

static const struct route_case peer_access_cases[] = {
    { A B HERE "cache_peer_access a deny here", GET, "FIRSTUP_PARENT/b HIER_DIRECT" },
    { A B HERE "cache_peer_access b allow here", "GET http://other.test/", "FIRSTUP_PARENT/a HIER_DIRECT" },
    { A B "acl is_a peername a\ncache_peer_access a deny is_a\ncache_peer_access b deny is_a", GET,
      "FIRSTUP_PARENT/b HIER_DIRECT" },
    { PARENT("a", "carp") "cache_peer_access a deny all", GET, "HIER_DIRECT" },
    { PARENT("a", "round-robin") "cache_peer_access a deny all", GET, "HIER_DIRECT" },
    { PARENT("a", "default") NEVER_DIRECT "cache_peer_access a deny all", GET, "" },
};

START_TEST(only_parents_that_cache_peer_access_allows_are_used)
{
    expect_case(&peer_access_cases[_i]);
}
END_TEST

#define NODE PARENT("a", "carp")

static const struct route_case tunnel_cases[] = {
    { NODE, "CONNECT site.test:3128", "CARP/a" },
    { NODE "always_direct allow all\nprefer_direct on", "CONNECT site.test:3128", "CARP/a" },
    { NODE "cache_peer_access a deny all", "CONNECT site.test:3128", "" },
    { NODE, "CONNECT site.test:3129", "HIER_DIRECT" },
    { NODE, "POST http://site.test:3128/", "HIER_DIRECT" },
    { A, "CONNECT site.test:3128", "HIER_DIRECT" },
    { "cache_peer a.test parent 443 0 carp", "CONNECT site.test:443", "HIER_DIRECT" },
};

START_TEST(no_direct_tunnel_goes_to_the_port_of_a_carp_parent)
{
    expect_case(&tunnel_cases[_i]);
}
END_TEST

START_TEST(miss_access_forbids_every_way)
{
    rig_configure(A HERE "miss_access deny here");
    struct request *request = rig_request(GET);
    for (int fetch = 0; fetch < 2; fetch++) {
        struct failure failure = { 0 };
        ck_assert_ptr_null(route_plan(request, &failure));
        ck_assert(failure.kind == FAILURE_FORWARDING_DENIED && failure.status == 403 && failure.is_by_rule);
    }
    ck_assert_span_eq(hops_of(rig_request("GET http://other.test/")), "FIRSTUP_PARENT/a HIER_DIRECT");
}
END_TEST

START_TEST(the_plan_waits_for_a_lookup)
{
    rig_configure(A "acl inside dst 10.0.0.0/8\nnever_direct allow inside");
    struct request *request = rig_request(GET);
    struct failure failure = { 0 };
    ck_assert(!route_plan(request, &failure) && failure.kind == FAILURE_NONE);
    rig_answer_dns("10.0.0.9");
    ck_assert_span_eq(hops_of(request), "FIRSTUP_PARENT/a");
}
END_TEST

START_TEST(a_request_keeps_its_route_until_it_forgets_it)
{
    rig_configure(A NEVER_DIRECT);
    struct request *request = rig_request(GET);
    ck_assert_span_eq(hops_of(request), "FIRSTUP_PARENT/a");
    rig_configure(B NEVER_DIRECT);
    ck_assert_span_eq(hops_of(request), "FIRSTUP_PARENT/a");
    route_forget(request);
    ck_assert_span_eq(hops_of(request), "FIRSTUP_PARENT/b");
}
END_TEST

START_TEST(nine_parents_are_tried_at_most_and_then_the_origin)
{
    char storage[1024];
    struct text lines = TEXT_IN(storage);
    for (int i = 0; i < 12; i++)
        text_add_format(&lines, "cache_peer p%d.test parent 3128 0 %s\n", i, _i ? "carp" : "");
    rig_configure("%.*s", SPAN_ARGS(text_span(&lines)));
    const struct route *route = planned(rig_request(GET));
    ck_assert_uint_eq(route->hop_count, 10);
    ck_assert(route->hops[8].peer && !route->hops[9].peer);
}
END_TEST

static struct request *intercepted(bool host_unverified)
{
    struct client_info client = rig_client("192.0.2.7");
    client.intercepted = true;
    client.host_unverified = host_unverified;
    return rig_request_from(client, GET);
}

START_TEST(an_intercepted_request_goes_to_its_original_destination_unless_it_is_rewritten)
{
    rig_configure(A);
    ck_assert_span_eq(hops_of(intercepted(false)), "FIRSTUP_PARENT/a ORIGINAL_DST");
    struct request *rewritten = intercepted(false);
    rewritten->client_url = SPAN("http://before.test/");
    ck_assert_span_eq(hops_of(rewritten), "FIRSTUP_PARENT/a HIER_DIRECT");
}
END_TEST

START_TEST(no_parent_gets_a_request_for_an_unverified_host)
{
    rig_configure(A);
    ck_assert_span_eq(hops_of(intercepted(true)), "ORIGINAL_DST");
    rig_configure(PARENT("a", "default") NEVER_DIRECT);
    ck_assert_span_eq(hops_of(intercepted(true)), "");
}
END_TEST

static const char *first_parent(void)
{
    return planned(rig_request(GET))->hops[0].peer->name;
}

START_TEST(a_parent_is_down_after_its_limit_of_failures_in_a_row)
{
    unsigned limit = _i ? 3 : 10;
    rig_configure(PARENT("a", "%s") B NEVER_DIRECT, _i ? "connect-fail-limit=3" : "");
    fail_connections(parent_named("a"), limit - 1);
    health_note_success(parent_named("a"));
    fail_connections(parent_named("a"), limit - 1);
    ck_assert_str_eq(first_parent(), "a");
    fail_connections(parent_named("a"), 1);
    ck_assert_span_eq(hops_of(rig_request(GET)), "FIRSTUP_PARENT/b");
}
END_TEST

START_TEST(one_request_tries_a_dead_parent_after_each_rest)
{
    rig_configure(A B "dead_peer_timeout 7 seconds");
    take_down("a");
    simulated_clock_pass(6999);
    ck_assert_str_eq(first_parent(), "b");
    simulated_clock_pass(1);
    ck_assert_str_eq(first_parent(), "a");
    health_note_attempt(parent_named("a"), 7000);
    ck_assert_str_eq(first_parent(), "b");
    health_note_success(parent_named("a"));
    ck_assert_str_eq(first_parent(), "a");
}
END_TEST

START_TEST(a_reload_does_not_revive_a_parent)
{
    rig_configure(A B);
    take_down("a");
    rig_configure("cache_peer a.test parent 3128 0 name=renamed\ncache_peer a.test parent 3129 0 name=neighbour");
    ck_assert_str_eq(first_parent(), "neighbour");
}
END_TEST

#define DEFAULT_A PARENT("a", "default")

static const struct route_case dead_cases[] = {
    { A, GET, "HIER_DIRECT" },
    { A NEVER_DIRECT, GET, "" },
    { DEFAULT_A NEVER_DIRECT, GET, "DEFAULT_PARENT/a" },
    { DEFAULT_A B NEVER_DIRECT, GET, "FIRSTUP_PARENT/b" },
    { DEFAULT_A "prefer_direct on", GET, "HIER_DIRECT" },
    { DEFAULT_A, GET, "HIER_DIRECT" },
};

START_TEST(a_dead_parent_is_tried_only_if_it_is_the_default_and_there_is_no_other_way)
{
    rig_configure("%s", dead_cases[_i].config);
    take_down("a");
    ck_assert_span_eq(hops_of(rig_request(dead_cases[_i].request)), dead_cases[_i].hops);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    rig_add_fixture(tests, &peers_feature);
    tcase_add_loop_test(tests, the_direct_rules_say_whether_and_when_the_origin_is_tried, 0, COUNT_OF(direct_cases));
    tcase_add_loop_test(tests, what_no_parent_could_cache_goes_to_the_origin, 0, COUNT_OF(uncacheable_cases));
    tcase_add_loop_test(tests, hashes_come_before_turns_and_turns_before_the_order_of_the_file, 0,
                        COUNT_OF(order_cases));
    tcase_add_loop_test(tests, only_parents_that_cache_peer_access_allows_are_used, 0, COUNT_OF(peer_access_cases));
    tcase_add_loop_test(tests, no_direct_tunnel_goes_to_the_port_of_a_carp_parent, 0, COUNT_OF(tunnel_cases));
    tcase_add_test(tests, miss_access_forbids_every_way);
    tcase_add_test(tests, the_plan_waits_for_a_lookup);
    tcase_add_test(tests, a_request_keeps_its_route_until_it_forgets_it);
    tcase_add_loop_test(tests, nine_parents_are_tried_at_most_and_then_the_origin, 0, 2);
    tcase_add_test(tests, an_intercepted_request_goes_to_its_original_destination_unless_it_is_rewritten);
    tcase_add_test(tests, no_parent_gets_a_request_for_an_unverified_host);
    tcase_add_loop_test(tests, a_parent_is_down_after_its_limit_of_failures_in_a_row, 0, 2);
    tcase_add_test(tests, one_request_tries_a_dead_parent_after_each_rest);
    tcase_add_test(tests, a_reload_does_not_revive_a_parent);
    tcase_add_loop_test(tests, a_dead_parent_is_tried_only_if_it_is_the_default_and_there_is_no_other_way, 0,
                        COUNT_OF(dead_cases));
}
