#include "routes.h"

#include "proxy/peers/parent_credentials.h"

#define GET "GET http://site.test/"
#define CLIENTS "Basic YW5uOm93bg==" /* ann:own */

static struct span credentials_of(struct request *request)
{
    return parent_credentials(request, parent_named("a"), &request->arena);
}

static const struct {
    const char *option, *user, *sent;
    bool client_answers_407;
} login_cases[] = {
    { "", "ann", "", false },
    { "login=office:secret", "ann", "Basic b2ZmaWNlOnNlY3JldA==", false }, /* office:secret */
    { "login=*:secret", "ann", "Basic YW5uOnNlY3JldA==", false },          /* ann:secret */
    { "login=*:secret", NULL, "Basic LTpzZWNyZXQ=", false },               /* -:secret */
    { "login=PASS", "ann", CLIENTS, true },
    { "login=PASSTHRU", NULL, CLIENTS, true },
};

START_TEST(a_parent_gets_the_credentials_that_its_login_option_names)
{
    rig_configure(PARENT("a", "%s"), login_cases[_i].option);
    struct request *request = rig_request(GET);
    request->proxy_authorization = SPAN(CLIENTS);
    if (login_cases[_i].user)
        rig_log_in(request, login_cases[_i].user);
    ck_assert_span_eq(credentials_of(request), login_cases[_i].sent);
    ck_assert_int_eq(parent_takes_client_login(parent_named("a")), login_cases[_i].client_answers_407);
}
END_TEST

START_TEST(only_a_proven_name_is_given_to_a_parent)
{
    rig_configure(PARENT("a", "login=*:secret"));
    struct request *request = rig_request(GET);
    request->facts.login = LOGIN_MISSING;
    request->facts.user = SPAN("ann");
    ck_assert_span_eq(credentials_of(request), "Basic LTpzZWNyZXQ="); /* -:secret */
    request->facts.external_user = SPAN("bob");
    ck_assert_span_eq(credentials_of(request), "Basic Ym9iOnNlY3JldA=="); /* bob:secret */
}
END_TEST

START_TEST(a_bumped_request_passes_on_the_credentials_of_its_tunnel)
{
    rig_configure(PARENT("a", "login=PASS"));
    struct client_info client = rig_client("192.0.2.7");
    client.bumped = &(struct bumped){ .credentials = SPAN(CLIENTS) };
    struct request *request = rig_request_from(client, "GET https://site.test/");
    request->proxy_authorization = SPAN("Basic inner");
    ck_assert_span_eq(credentials_of(request), CLIENTS);
}
END_TEST

START_TEST(of_a_parents_407_only_the_challenges_are_kept)
{
    struct arena arena = { 0 };
    struct http_head *response = head_of("Proxy-Authenticate: Digest realm=\"a\"\nSet-Cookie: c\nX-Odd: 1\n"
                                         "Proxy-Authenticate: Basic realm=\"a\"");
    ck_assert_span_eq(parent_challenge(response, &arena),
                      "Proxy-Authenticate: Digest realm=\"a\"\r\nProxy-Authenticate: Basic realm=\"a\"\r\n");
    arena_release(&arena);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    rig_add_fixture(tests, &peers_feature);
    tcase_add_loop_test(tests, a_parent_gets_the_credentials_that_its_login_option_names, 0, COUNT_OF(login_cases));
    tcase_add_test(tests, only_a_proven_name_is_given_to_a_parent);
    tcase_add_test(tests, a_bumped_request_passes_on_the_credentials_of_its_tunnel);
    tcase_add_test(tests, of_a_parents_407_only_the_challenges_are_kept);
}
