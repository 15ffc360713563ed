#include "routes.h"

#include "proxy/peers/carp_handover.h"
#include "proxy/policy/access.h"

#include <stdio.h>

#define GET "GET http://site.test/"
#define NAMING(owner) "\nConnection: Rockpool-Old-Owner\nRockpool-Old-Owner: " owner
#define OLD NAMING("old.test:3128")
#define FRONTS "acl fronts src 192.0.2.2\nring_access allow fronts\n"
#define ASKS_OLD_OWNER "SIBLING_HIT/old.test:3128 HIER_DIRECT"

enum {
    URLS = 200
};

/* The first hop of a front proxy. */
static struct hop hop_for(unsigned url)
{
    char text[64];
    snprintf(text, sizeof(text), GET "%u", url);
    return planned(rig_request(text))->hops[0];
}

static void note_owners(char *owners)
{
    for (unsigned url = 0; url < URLS; url++) {
        struct hop hop = hop_for(url);
        ck_assert_ptr_null(hop.old_owner);
        owners[url] = hop.peer->name[0];
    }
}

#define TWO PARENT("a", "carp") PARENT("b", "carp")
#define THREE TWO PARENT("c", "carp")
#define STAYING PARENT("a", "carp ring=1,2") PARENT("b", "carp ring=1,2")

static const struct {
    const char *before, *during, *after;
} change_cases[] = {
    { TWO, STAYING PARENT("c", "carp ring=2"), THREE },
    { THREE, STAYING PARENT("c", "carp ring=1"), TWO },
};

START_TEST(a_front_proxy_sends_to_the_new_owner_and_names_the_old_one_if_it_differs)
{
    char old_owners[URLS], new_owners[URLS];
    rig_configure("%s", change_cases[_i].before);
    note_owners(old_owners);
    rig_configure("%s", change_cases[_i].after);
    note_owners(new_owners);
    ck_assert(memcmp(old_owners, new_owners, URLS) != 0);

    rig_configure("%s", change_cases[_i].during);
    for (unsigned url = 0; url < URLS; url++) {
        struct hop hop = hop_for(url);
        ck_assert_int_eq(hop.peer->name[0], new_owners[url]);
        ck_assert_int_eq(hop.old_owner ? hop.old_owner->name[0] : 0,
                         old_owners[url] == new_owners[url] ? 0 : old_owners[url]);
    }
}
END_TEST

START_TEST(a_front_proxy_does_not_name_an_old_owner_that_is_down)
{
    rig_configure(PARENT("a", "carp ring=1") PARENT("b", "carp ring=2"));
    ck_assert_ptr_eq(hop_for(0).old_owner, parent_named("a"));
    take_down("a");
    ck_assert_ptr_null(hop_for(0).old_owner);
}
END_TEST

/* As a node takes it in. */
static struct request *arrive(const char *sender, const char *text)
{
    struct request *request = rig_request_from(rig_client(sender), text);
    access_follow_forwarded_for(request);
    route_note_request(request);
    http_head_remove_hop_by_hop(&request->head);
    return request;
}

static const struct {
    const char *host;
    bool uses_tls;
} owner_cases[] = { { "old.test", false }, { "192.0.2.11", true }, { "2001:db8::11", false } };

START_TEST(a_node_reads_what_a_front_proxy_writes)
{
    rig_configure("cache_peer %s parent 3130 0 carp name=a %s", owner_cases[_i].host,
                  owner_cases[_i].uses_tls ? "tls" : "");
    char storage[HANDOVER_LINES_BYTES_MAX];
    struct text lines = TEXT_IN(storage);
    handover_write_field(&lines, parent_named("a"));
    struct request *request = rig_request(GET);
    http_head_add_lines(&request->head, &request->arena, text_span(&lines));

    const struct peer *owner = handover_read_field(request);
    ck_assert_ptr_nonnull(owner);
    ck_assert_str_eq(owner->host, parent_named("a")->host);
    ck_assert(owner->port == 3130 && owner->uses_tls == owner_cases[_i].uses_tls);
    ck_assert(owner->login == PEER_LOGIN_PASS && owner->connect_timeout_seconds == 5);
}
END_TEST

#define FOLLOW "follow_x_forwarded_for allow all\n"

static const struct {
    const char *config, *sender, *request, *hops;
} node_cases[] = {
    { FRONTS, "192.0.2.2", GET OLD, ASKS_OLD_OWNER },
    { FRONTS "prefer_direct on", "192.0.2.2", GET OLD, ASKS_OLD_OWNER },
    { FRONTS PARENT("a", "") NEVER_DIRECT, "192.0.2.2", GET OLD, "SIBLING_HIT/old.test:3128 FIRSTUP_PARENT/a" },
    { "", "192.0.2.2", GET OLD, "HIER_DIRECT" },
    { FRONTS, "192.0.2.7", GET OLD, "HIER_DIRECT" },
    /* The sender counts, and not the client that it names. */
    { FRONTS FOLLOW, "192.0.2.2", GET OLD "\nX-Forwarded-For: 192.0.2.7", ASKS_OLD_OWNER },
    { FRONTS FOLLOW, "192.0.2.7", GET OLD "\nX-Forwarded-For: 192.0.2.2", "HIER_DIRECT" },
    /* Without Connection, the field may be a client's that the front proxy has passed on. */
    { FRONTS, "192.0.2.2", GET "\nRockpool-Old-Owner: old.test:3128", "HIER_DIRECT" },
    { FRONTS, "192.0.2.2", GET NAMING("old.test:70000"), "HIER_DIRECT" },
    { FRONTS, "192.0.2.2", GET NAMING(""), "HIER_DIRECT" },
    { FRONTS, "192.0.2.2", "POST http://site.test/" OLD, "HIER_DIRECT" },
    { FRONTS, "192.0.2.2", "CONNECT site.test:443" OLD, "HIER_DIRECT" },
};

START_TEST(a_node_asks_the_old_owner_first_if_ring_access_allows_the_sender)
{
    rig_configure("%s", node_cases[_i].config);
    struct request *request = arrive(node_cases[_i].sender, node_cases[_i].request);
    struct ip_address client = request->facts.client;
    ck_assert_span_eq(hops_of(request), node_cases[_i].hops);
    ck_assert_int_eq(planned(request)->hops[0].is_old_owner, node_cases[_i].hops[0] == 'S');
    ck_assert_int_eq(address_compare(&request->facts.client, &client), 0);
}
END_TEST

START_TEST(an_old_owner_is_not_asked_about_an_unverified_host_or_after_a_failure)
{
    rig_configure(FRONTS);
    struct request *unverified = arrive("192.0.2.2", GET OLD);
    unverified->client.host_unverified = true;
    ck_assert_span_eq(hops_of(unverified), "HIER_DIRECT");

    fail_connections(planned(arrive("192.0.2.2", GET OLD))->hops[0].peer, 1);
    ck_assert_span_eq(hops_of(arrive("192.0.2.2", GET OLD)), "HIER_DIRECT");
}
END_TEST

START_TEST(an_old_owner_is_no_substitute_for_the_default_parent)
{
    rig_configure(FRONTS PARENT("a", "default") NEVER_DIRECT);
    take_down("a");
    ck_assert_span_eq(hops_of(arrive("192.0.2.2", GET OLD)), "SIBLING_HIT/old.test:3128 DEFAULT_PARENT/a");
}
END_TEST

static bool may_ask(const char *text)
{
    struct request *request = arrive("192.0.2.2", text);
    const struct hop *hop = planned(request)->hops;
    return hop->is_old_owner && handover_may_ask(request, hop->peer);
}

static const char *const method_cases[] = { "PURGE http://site.test/", "PUT http://site.test/",
                                            "POST http://site.test/" };

START_TEST(a_url_that_has_changed_is_no_longer_asked_for)
{
    rig_configure(FRONTS);
    arrive("192.0.2.7", "HEAD http://site.test/");
    ck_assert(may_ask(GET OLD));
    arrive("192.0.2.7", method_cases[_i]);
    rig_configure(FRONTS);
    ck_assert(!may_ask(GET OLD));
    ck_assert(may_ask(GET "other" OLD));
}
END_TEST

START_TEST(an_https_response_is_only_copied_over_tls)
{
    rig_configure(FRONTS);
    ck_assert(!may_ask("GET https://site.test/" OLD));
    ck_assert(may_ask("GET https://site.test/" NAMING("old.test:3128 tls")));
}
END_TEST

static const struct {
    unsigned status;
    const char *fields;
    bool is_copy, is_part;
} answer_cases[] = {
    { 200, "", true, false },        { 206, "", true, true },        { 304, "", true, false },
    { 301, "Age: 5", true, false },  { 404, "Age: 5", true, false }, { 302, "", false, false },
    { 403, "", false, false },       { 407, "", false, false },      { 504, "", false, false },
    { 500, "Age: 5", false, false },
};

START_TEST(only_a_stored_response_is_taken_from_the_old_owner)
{
    struct http_head *response = head_of(answer_cases[_i].fields);
    response->status = answer_cases[_i].status;
    ck_assert_int_eq(handover_accepts(response, OLD_COPY_WANTED), answer_cases[_i].is_copy);
    ck_assert_int_eq(handover_accepts(response, OLD_COPY_PART_WANTED), answer_cases[_i].is_part);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    rig_add_fixture(tests, &peers_feature);
    tcase_add_loop_test(tests, a_front_proxy_sends_to_the_new_owner_and_names_the_old_one_if_it_differs, 0,
                        COUNT_OF(change_cases));
    tcase_add_test(tests, a_front_proxy_does_not_name_an_old_owner_that_is_down);
    tcase_add_loop_test(tests, a_node_reads_what_a_front_proxy_writes, 0, COUNT_OF(owner_cases));
    tcase_add_loop_test(tests, a_node_asks_the_old_owner_first_if_ring_access_allows_the_sender, 0,
                        COUNT_OF(node_cases));
    tcase_add_test(tests, an_old_owner_is_not_asked_about_an_unverified_host_or_after_a_failure);
    tcase_add_test(tests, an_old_owner_is_no_substitute_for_the_default_parent);
    tcase_add_loop_test(tests, a_url_that_has_changed_is_no_longer_asked_for, 0, COUNT_OF(method_cases));
    tcase_add_test(tests, an_https_response_is_only_copied_over_tls);
    tcase_add_loop_test(tests, only_a_stored_response_is_taken_from_the_old_owner, 0, COUNT_OF(answer_cases));
}
