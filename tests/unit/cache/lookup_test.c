/* Which requests the store answers, and with what. */
#include "scenarios.h"

#include "proxy/cache/cache.h"

START_TEST(miss_is_fetched_and_then_a_hit)
{
    struct client *first = ask(.fields = "Accept: */*\r\n");
    struct fetch *fetch = expect_fetch("Accept: */*\r\n");
    expect_path(first, FETCHING);
    ck_assert_str_eq(fetch->method, "GET");
    ck_assert_int_eq(fetch->old_copy, OLD_COPY_WANTED);
    origin_answers(fetch, .fields = FRESH "Content-Type: text/plain\r\n");
    expect_path(first, FETCHED);
    expect_whole(first, SMALL, 0);
    ck_assert_span_eq(first->cache_status, "fwd=uri-miss; stored");
    ck_assert_int_eq(first->age, RESPONSE_NO_AGE);

    time_passes(20000);
    struct client *second = ask();
    expect_path(second, FOUND " SEND_REST");
    expect_whole(second, SMALL, 0);
    ck_assert_span_eq(second->fields, first->fields.data);
    ck_assert_span_eq(second->content_type, "text/plain");
    ck_assert_span_eq(second->cache_status, "hit; ttl=580");
    ck_assert_int_eq(second->age, 20);
    ck_assert_int_eq(second->code, LOG_TCP_MEM_HIT);
}
END_TEST

static const uint64_t sizes[] = { 0, 1, SLICE - 1, SLICE, SLICE + 1, LARGE, STORED_BYTES_MAX };

START_TEST(body_of_any_size_comes_back_as_it_went_in)
{
    stock(.size = sizes[_i], .is_empty = sizes[_i] == 0);
    struct client *client = ask();
    expect_path(client, sizes[_i] > 1 ? FOUND " CHECK_SLICES SEND_STORED" : FOUND " SEND_REST");
    expect_whole(client, sizes[_i], 0);
}
END_TEST

START_TEST(hit_comes_from_a_disk)
{
    use_disk();
    stock(.size = LARGE);
    struct client *client = ask();
    await(&client->has_ended);
    expect_path(client, FOUND " CHECK_SLICES SEND_STORED");
    expect_whole(client, LARGE, 0);
    ck_assert_int_eq(client->code, LOG_TCP_HIT);
}
END_TEST

START_TEST(head_request_is_answered_from_the_store)
{
    stock(.size = LARGE);
    struct client *client = ask(.method = "HEAD");
    expect_path(client, FOUND " SEND_REST");
    expect_body(client, 200, SPAN_EMPTY);
    ck_assert_uint_eq(client->length, LARGE);
}
END_TEST

START_TEST(client_that_has_the_version_gets_304)
{
    stock(.fields = FRESH TAG "Content-Language: en\r\n");
    struct client *client = ask(.fields = IF_NONE_MATCH);
    expect_path(client, FOUND " SEND_REST");
    expect_body(client, 304, SPAN_EMPTY);
    expect_field(client, TAG);
    ck_assert(!client_has(client, "Content-Language"));
    ck_assert_int_eq(client->code, LOG_TCP_INM_HIT);
    expect_whole(ask(.fields = "If-None-Match: \"b\"\r\n"), SMALL, 0);
}
END_TEST

START_TEST(condition_that_fails_for_the_stored_response_is_left_to_the_origin)
{
    stock();
    struct client *client = ask(.fields = "If-Match: \"b\"\r\n");
    origin_answers(expect_fetch("If-Match: \"b\"\r\n"), .fields = FRESH NEW_TAG, .edition = 1);
    expect_path(client, FOUND " " PASSED);
    expect_whole(client, SMALL, 1);
    ck_assert_span_eq(client->cache_status, "fwd=request");
    expect_stored(SMALL, 0);
}
END_TEST

static const struct {
    const char *config;
    struct asking asking;
    const char *cache_status;
} bypasses[] = {
    { "", { .method = "OPTIONS" }, "fwd=method" },
    { "", { .has_body = true }, "fwd=bypass" },
    { "", { .upgrade = "websocket" }, "fwd=bypass" },
    { "", { .host_unverified = true }, "fwd=bypass; detail=unverified-host" },
    { "cache deny all\n", { 0 }, "fwd=bypass; detail=cache-deny" },
};

START_TEST(request_that_bypasses_the_cache_neither_reads_nor_writes_it)
{
    stock();
    configure(bypasses[_i].config);
    struct client *client = client_open(bypasses[_i].asking);
    struct fetch *fetch = expect_fetch("");
    ck_assert_int_eq(fetch->old_copy, OLD_COPY_UNWANTED);
    origin_answers(fetch, .edition = 1);
    expect_path(client, "RULES " PASSED);
    expect_whole(client, SMALL, 1);
    ck_assert_span_eq(client->cache_status, bypasses[_i].cache_status);
    configure("");
    expect_stored(SMALL, 0);
}
END_TEST

START_TEST(switch_of_protocols_is_passed_on)
{
    struct client *client = ask(.upgrade = "websocket");
    origin_answers(expect_fetch(""), .status = 101, .fields = "Upgrade: websocket\r\n");
    expect_path(client, "RULES PASS ANSWER SHAPE SEND_REST");
    expect_body(client, 101, SPAN_EMPTY);
    expect_field(client, "Upgrade: websocket\r\n");
}
END_TEST

START_TEST(only_if_cached_never_reaches_the_origin)
{
    expect_nothing_stored();
    struct client *client = ask(.method = "POST", .fields = "Cache-Control: only-if-cached\r\n");
    expect_path(client, "RULES END");
    expect_failure(client, FAILURE_NOT_CACHED, 504);
    expect_no_fetch();
}
END_TEST

START_TEST(reload_replaces_a_fresh_response)
{
    stock();
    struct client *client = ask(.fields = RELOAD);
    struct fetch *fetch = expect_fetch(RELOAD);
    ck_assert_int_eq(fetch->old_copy, OLD_COPY_UNWANTED);
    origin_answers(fetch, .fields = FRESH NEW_TAG, .edition = 1);
    expect_path(client, FETCHED);
    ck_assert_span_eq(client->cache_status, "fwd=request; stored");
    ck_assert_int_eq(client->code, LOG_TCP_CLIENT_REFRESH_MISS);
    expect_stored(SMALL, 1);
}
END_TEST

START_TEST(send_hit_makes_a_hit_a_miss)
{
    stock();
    configure("acl ok http_status 200\nsend_hit deny ok\n");
    struct client *client = ask();
    origin_answers(expect_fetch(""), .edition = 1);
    expect_path(client, FETCHED);
    expect_whole(client, SMALL, 1);
}
END_TEST

START_TEST(response_rules_hold_for_a_hit)
{
    stock(.size = LARGE);
    configure("reply_body_max_size 1 KB\n");
    struct client *client = ask();
    expect_path(client, FOUND " END");
    expect_failure(client, FAILURE_TOO_BIG, 403);
    ck_assert_int_eq(client->code, LOG_TCP_DENIED_REPLY);
}
END_TEST

START_TEST(offline_mode_serves_what_is_stale)
{
    configure("offline_mode on\n");
    stock();
    time_passes(UNTIL_STALE_MS);
    struct client *client = ask();
    expect_whole(client, SMALL, 0);
    ck_assert_int_eq(client->code, LOG_TCP_OFFLINE_HIT);
}
END_TEST

START_TEST(error_is_a_hit_for_negative_ttl)
{
    configure("negative_ttl 1 minute\n");
    stock(.status = 404, .fields = "");
    struct client *client = ask();
    expect_body(client, 404, content(0, BYTES(0, SMALL)));
    ck_assert_int_eq(client->code, LOG_TCP_NEGATIVE_HIT);
}
END_TEST

START_TEST(kept_host_is_part_of_the_name)
{
    stock();
    struct client *client = ask(.kept_host = "other.example");
    origin_answers(expect_fetch(""), .edition = 1);
    expect_whole(client, SMALL, 1);
    expect_whole(ask(.kept_host = "other.example"), SMALL, 1);
    expect_stored(SMALL, 0);
}
END_TEST

START_TEST(findings_describe_the_entry)
{
    stock(.size = LARGE);
    time_passes(20000);
    struct client *client = ask(.is_slow = true);
    struct cache_findings found = cache_findings_of(client->source, &client->request->arena);
    ck_assert_span_eq(found.name, URL);
    ck_assert(found.has_entry && found.in_memory && !found.has_gaps && !cache_is_storing(client->source));
    ck_assert_uint_eq(found.size, LARGE);
    ck_assert_int_eq(found.age_seconds, 20);
    ck_assert_int_eq(found.lifetime_seconds, 600);
    client_leaves(client);
}
END_TEST

void lookup_add_tests(TCase *tests)
{
    tcase_add_test(tests, miss_is_fetched_and_then_a_hit);
    tcase_add_loop_test(tests, body_of_any_size_comes_back_as_it_went_in, 0, COUNT_OF(sizes));
    tcase_add_test(tests, hit_comes_from_a_disk);
    tcase_add_test(tests, head_request_is_answered_from_the_store);
    tcase_add_test(tests, client_that_has_the_version_gets_304);
    tcase_add_test(tests, condition_that_fails_for_the_stored_response_is_left_to_the_origin);
    tcase_add_loop_test(tests, request_that_bypasses_the_cache_neither_reads_nor_writes_it, 0, COUNT_OF(bypasses));
    tcase_add_test(tests, switch_of_protocols_is_passed_on);
    tcase_add_test(tests, only_if_cached_never_reaches_the_origin);
    tcase_add_test(tests, reload_replaces_a_fresh_response);
    tcase_add_test(tests, send_hit_makes_a_hit_a_miss);
    tcase_add_test(tests, response_rules_hold_for_a_hit);
    tcase_add_test(tests, offline_mode_serves_what_is_stale);
    tcase_add_test(tests, error_is_a_hit_for_negative_ttl);
    tcase_add_test(tests, kept_host_is_part_of_the_name);
    tcase_add_test(tests, findings_describe_the_entry);
}
