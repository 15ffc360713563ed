#include "request/rig.h"

#include "proxy/policy/response_rules.h"

#define GET "GET http://a.test/"
#define UNKNOWN HTTP_LENGTH_UNKNOWN
#define UNLIMITED UINT64_MAX

static struct failure refusal;

static enum policy_result judge(struct request *request, unsigned status, const char *fields, uint64_t length)
{
    struct http_head *response = head_of(fields);
    response->status = status;
    enum policy_result result = response_rules_check(request, response, length, &refusal);
    ck_assert_ptr_null(request->facts.response);
    ck_assert_int_eq(request->log.code == LOG_TCP_DENIED_REPLY, result == POLICY_REFUSES);
    return result;
}

START_TEST(either_directive_makes_responses_worth_checking)
{
    rig_configure("http_access allow all");
    ck_assert(!response_rules_exist(rig_request(GET)));
    rig_configure("http_reply_access allow all");
    ck_assert(response_rules_exist(rig_request(GET)));
    rig_configure("reply_body_max_size 1 KB");
    ck_assert(response_rules_exist(rig_request(GET)));
}
END_TEST

static const struct {
    const char *acl;
    unsigned status;
    const char *fields;
    uint64_t length;
    bool is_refused;
} access_cases[] = {
    { "rep_mime_type ^video/", 200, "Content-Type: video/mp4", 5, true },
    { "rep_mime_type ^video/", 200, "Content-Type: text/plain", 5, false },
    { "http_status 404", 404, "", 5, true },
    { "http_status 404", 200, "", 5, false },
    { "dstdomain a.test", 200, "", 5, true },
    { "dstdomain a.test", 304, "", 0, false },
    /* A stored head has no Content-Length. */
    { "rep_header Content-Length ^1234$", 200, "", 1234, true },
    { "rep_header Content-Length .", 200, "", UNKNOWN, false },
};

START_TEST(http_reply_access_judges_the_response_and_its_request)
{
    rig_configure("acl unwanted %s\nhttp_reply_access deny unwanted", access_cases[_i].acl);
    ck_assert_int_eq(judge(rig_request(GET), access_cases[_i].status, access_cases[_i].fields, access_cases[_i].length),
                     access_cases[_i].is_refused ? POLICY_REFUSES : POLICY_ALLOWS);
    if (access_cases[_i].is_refused)
        ck_assert(refusal.kind == FAILURE_DENIED && refusal.status == 403 && refusal.is_by_rule);
}
END_TEST

START_TEST(http_reply_access_waits_for_a_lookup)
{
    rig_configure("acl inside dst 10.0.0.0/8\nhttp_reply_access deny inside");
    struct request *request = rig_request(GET);
    ck_assert_int_eq(judge(request, 200, "", 5), POLICY_WAITS);
    rig_answer_dns("10.0.0.9");
    ck_assert_int_eq(judge(request, 200, "", 5), POLICY_REFUSES);
}
END_TEST

static const struct {
    const char *request;
    unsigned status;
    const char *fields;
    uint64_t length, cut_at; /* 0 if it is refused at once */
} size_cases[] = {
    { GET, 200, "", 1000, UNLIMITED },
    { GET, 200, "", 1001, 0 },
    { GET, 200, "", UNKNOWN, 1000 },
    { "HEAD http://a.test/", 200, "", 1001, UNLIMITED },
    /* A part counts as its whole. */
    { GET, 206, "Content-Range: bytes 0-9/1000", 10, UNLIMITED },
    { GET, 206, "Content-Range: bytes 0-9/1001", 10, 0 },
    { GET, 206, "Content-Range: bytes 0-9/1001", UNKNOWN, 0 },
    { GET, 206, "Content-Range: bytes 0-9/*", 10, UNLIMITED },
    { GET, 206, "Content-Range: bytes 0-1000/*", 1001, 0 },
    { GET, 206, "Content-Type: multipart/byteranges; boundary=b", UNKNOWN, 1000 },
    { GET, 416, "Content-Range: bytes */1001", 10, UNLIMITED },
    /* The first line that matches counts. */
    { GET, 200, "Content-Type: video/mp4", 2000, UNLIMITED },
    { GET, 200, "Content-Type: video/mp4", 2001, 0 },
    { GET, 200, "Content-Type: video/mp4", UNKNOWN, 2000 },
    { "GET http://mirror.test/", 200, "", UINT64_C(1) << 40, UNLIMITED },
    { "GET http://mirror.test/", 200, "", UNKNOWN, UNLIMITED },
};

START_TEST(a_large_response_is_refused_and_one_of_unknown_size_is_limited)
{
    rig_configure("acl mirror dstdomain mirror.test\nacl video rep_mime_type ^video/\n"
                  "reply_body_max_size none mirror\nreply_body_max_size 2000 bytes video\n"
                  "reply_body_max_size 1000 bytes");
    struct request *request = rig_request(size_cases[_i].request);
    ck_assert_int_eq(judge(request, size_cases[_i].status, size_cases[_i].fields, size_cases[_i].length),
                     size_cases[_i].cut_at ? POLICY_ALLOWS : POLICY_REFUSES);
    if (size_cases[_i].cut_at)
        ck_assert_uint_eq(request->response_bytes_max, size_cases[_i].cut_at);
    else
        ck_assert(refusal.kind == FAILURE_TOO_BIG && refusal.status == 403 && !refusal.is_by_rule);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    rig_add_fixture(tests, NULL);
    tcase_add_test(tests, either_directive_makes_responses_worth_checking);
    tcase_add_loop_test(tests, http_reply_access_judges_the_response_and_its_request, 0, COUNT_OF(access_cases));
    tcase_add_test(tests, http_reply_access_waits_for_a_lookup);
    tcase_add_loop_test(tests, a_large_response_is_refused_and_one_of_unknown_size_is_limited, 0, COUNT_OF(size_cases));
}
