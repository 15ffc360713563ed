#include "request/rig.h"

#include "proxy/policy/access.h"

static struct request *derive(const struct request *parent)
{
    return rig_adopt(request_derive(parent, 0));
}

static bool is_allowed(struct request *request)
{
    struct failure refusal;
    return access_check(request, &request->config->http_access, &refusal) == POLICY_ALLOWS;
}

static struct span owned(struct request *request, const char *text)
{
    return arena_copy(&request->arena, span_of(text));
}

START_TEST(it_is_a_get_of_the_same_url_without_the_fields_left_out)
{
    rig_configure("http_access allow all");
    struct request *parent = rig_request("HEAD http://a.test/x?y\nAccept: */*\nRange: bytes=0-1\nX-Odd: 1");
    parent->head.minor_version = 0;
    struct request *request = rig_adopt(request_derive(parent, HTTP_FIELD(HTTP_RANGE)));
    ck_assert_span_eq(request->head.method, "GET");
    ck_assert_span_eq(request->url.text, "http://a.test/x?y");
    ck_assert_uint_eq(request->head.minor_version, 0);
    ck_assert_span_eq(http_head_lines(&request->head, 0, &request->arena), "Accept: */*\r\nX-Odd: 1\r\n");
    ck_assert(http_head_has(&parent->head, HTTP_RANGE));
}
END_TEST

START_TEST(it_has_no_client_no_body_and_no_past)
{
    rig_configure("http_access allow all");
    struct request *parent = rig_request("GET http://a.test/");
    struct source body = { 0 };
    parent->client.session = (struct client_session *)&body; /* opaque, and never followed */
    parent->body = &body;
    parent->has_body = parent->takes_trailers = parent->cache_status.hit = true;
    parent->body_length = parent->response_bytes_max = 5;
    parent->upgrade = SPAN("websocket");
    parent->log.code = LOG_TCP_STALE_HIT;
    struct request *request = derive(parent);
    ck_assert(!request->client.session && !request->body && !request->has_body && !request->takes_trailers);
    ck_assert(request->body_length == HTTP_LENGTH_UNKNOWN && request->response_bytes_max == UINT64_MAX);
    ck_assert(!request->upgrade.length && !request->cache_status.hit && request->log.code == LOG_NONE_NONE);
}
END_TEST

START_TEST(the_rules_see_the_same_person_and_destination_without_a_lookup)
{
    rig_configure("auth_param basic program /bin/sh\nfollow_x_forwarded_for allow all\n"
                  "acl ann proxy_auth ann\nacl desk src 10.1.1.1\nacl chosen dst 203.0.113.9\n"
                  "http_access allow ann desk chosen");
    struct request *parent = rig_request("GET http://a.test/\nX-Forwarded-For: 10.1.1.1");
    access_follow_forwarded_for(parent);
    rig_log_in(parent, "ann");
    request_set_destination(parent, &(struct dns_answer){ { address_of("203.0.113.9") }, 1 });
    struct request *request = derive(parent);
    ck_assert_int_eq(address_compare(&request->indirect_client, &parent->indirect_client), 0);
    request_release(parent);
    ck_assert(is_allowed(request));
}
END_TEST

START_TEST(it_finishes_a_lookup_that_its_parent_began)
{
    rig_configure("acl inside dst 10.0.0.0/8\nhttp_access allow inside");
    struct request *parent = rig_request("GET http://a.test/");
    ck_assert_ptr_null(request_destination(parent));
    struct request *request = derive(parent);
    request_release(parent);
    ck_assert(!is_allowed(request));
    rig_answer_dns("10.0.0.9");
    ck_assert(is_allowed(request));
}
END_TEST

START_TEST(it_has_the_present_configuration_and_no_old_answers_of_helpers)
{
    rig_configure("external_acl_type ask %%>a /bin/sh\nacl asked external ask\nhttp_access allow asked");
    struct request *parent = rig_request("GET http://a.test/");
    acl_facts_add_answer(checks_facts(parent), parent->config->http_access.lines[0].conditions[0].acl, EXTERNAL_OK,
                         SPAN("ann"), SPAN_EMPTY);
    ck_assert(is_allowed(parent));
    rig_configure("http_access deny all");
    struct request *request = derive(parent);
    ck_assert_ptr_eq(request->config, worker.config);
    ck_assert_ptr_null(request->facts.answers);
    ck_assert_span_eq(request_user(request), "ann");
}
END_TEST

/* So that borrowing shows without a sanitizer too. */
static void spoil(struct span text)
{
    memset((char *)text.data, '#', text.length);
}

START_TEST(it_outlives_its_parent)
{
    rig_configure("http_access allow all");
    struct client_info client = rig_client("192.0.2.7");
    client.bumped = &(struct bumped){ .server_name = SPAN("sni.test"), .credentials = SPAN("Basic tunnel") };
    struct request *parent = rig_request_from(client, "GET https://a.test/x\nAccept: text/plain");
    struct span texts[] = {
        parent->proxy_authorization = owned(parent, "Basic own"),
        parent->client_url = owned(parent, "https://before.test/"),
        parent->kept_host = owned(parent, "kept.test"),
        parent->facts.user = owned(parent, "ann"),
        parent->facts.external_user = owned(parent, "bob"),
        parent->facts.external_tag = owned(parent, "tag"),
        parent->facts.client_name.value = owned(parent, "desk.test"),
        parent->client.bumped->server_name,
        parent->client.bumped->credentials,
        parent->url.text,
        parent->head.fields[0].value,
    };
    struct request *request = derive(parent);
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        spoil(texts[i]);
    request_release(parent);

    ck_assert_span_eq(request->proxy_authorization, "Basic own");
    ck_assert_span_eq(request->client_url, "https://before.test/");
    ck_assert_span_eq(request->kept_host, "kept.test");
    ck_assert_span_eq(request->facts.user, "ann");
    ck_assert_span_eq(request->facts.external_user, "bob");
    ck_assert_span_eq(request->facts.external_tag, "tag");
    ck_assert_span_eq(request->facts.client_name.value, "desk.test");
    ck_assert_span_eq(request->facts.server_name, "sni.test");
    ck_assert_span_eq(request->client.bumped->credentials, "Basic tunnel");
    ck_assert_span_eq(request->url.text, "https://a.test/x");
    ck_assert_span_eq(request->head.fields[0].value, "text/plain");
}
END_TEST

void unit_add_tests(TCase *tests)
{
    rig_add_fixture(tests, NULL);
    tcase_add_test(tests, it_is_a_get_of_the_same_url_without_the_fields_left_out);
    tcase_add_test(tests, it_has_no_client_no_body_and_no_past);
    tcase_add_test(tests, the_rules_see_the_same_person_and_destination_without_a_lookup);
    tcase_add_test(tests, it_finishes_a_lookup_that_its_parent_began);
    tcase_add_test(tests, it_has_the_present_configuration_and_no_old_answers_of_helpers);
    tcase_add_test(tests, it_outlives_its_parent);
}
