#include "proxy/body/response.h"

#include "base/clock.h"
#include "http/date.h"
#include "unit.h"

static struct arena arena;

static struct response response_with(const char *fields, http_field_set left_out)
{
    struct http_head head = { .status = 200, .reason = SPAN("Fine") };
    http_head_add_lines(&head, &arena, span_of(fields));
    return response_from_head(&head, 26, left_out, &arena);
}

/* Checks the Date that a generated response starts with. */
static struct span fields_after_date(const struct response *response)
{
    struct http_head head = { 0 };
    http_head_add_lines(&head, &arena, response->fields);
    ck_assert_int_eq(http_head_date(&head, HTTP_DATE, clock_wall_seconds()), clock_wall_seconds());
    struct span rest = response->fields;
    span_cut(&rest, '\n');
    return rest;
}

START_TEST(head_is_passed_on_without_its_length_and_what_is_left_out)
{
    struct response response =
        response_with("Content-Length: 26\r\nAge: 5\r\nContent-Type: a/b\r\nTide: low\r\n", HTTP_FIELD(HTTP_AGE));
    ck_assert_span_eq(response.fields, "Content-Type: a/b\r\nTide: low\r\n");
    ck_assert_span_eq(response.content_type, "a/b");
    ck_assert_span_eq(response.reason, "Fine");
    ck_assert_uint_eq(response.minor_version, 0);
    ck_assert_uint_eq(response.length, 26);
    ck_assert_int_eq(response.age, RESPONSE_NO_AGE);
}
END_TEST

START_TEST(generated_response_is_dated_and_may_not_be_stored)
{
    clock_update();
    struct response response = response_generate(404, SPAN("Tide: low\r\n"), SPAN("text/html"), 7, &arena);
    ck_assert_span_eq(fields_after_date(&response),
                      "Cache-Control: no-store\r\nContent-Type: text/html\r\nTide: low\r\n");
    ck_assert_span_eq(response.reason, "Not Found");
    ck_assert_uint_eq(response.length, 7);
}
END_TEST

START_TEST(unsatisfiable_response_names_the_size)
{
    clock_update();
    struct response response = response_unsatisfiable(26, SPAN_EMPTY, 0, &arena);
    ck_assert_uint_eq(response.status, 416);
    ck_assert_span_eq(fields_after_date(&response), "Cache-Control: no-store\r\nContent-Range: bytes */26\r\n");
}
END_TEST

START_TEST(restated_response_loses_the_digests_of_its_old_bytes)
{
    struct response response = response_with(
        "Content-Digest: a=:eA==:\r\nRepr-Digest: a=:eA==:\r\nContent-MD5: eA==\r\nVary: Tide\r\nETag: \"a\"\r\n", 0);
    response_restate(&response, 206, 4, HTTP_FIELD(HTTP_VARY), SPAN("Content-Range: bytes 0-3/26\r\n"), &arena);
    ck_assert_span_eq(response.fields, "Repr-Digest: a=:eA==:\r\nETag: \"a\"\r\nContent-Range: bytes 0-3/26\r\n");
    ck_assert_span_eq(response.reason, "Partial Content");
    ck_assert_uint_eq(response.status, 206);
    ck_assert_uint_eq(response.length, 4);
}
END_TEST

START_TEST(switch_of_protocols_is_no_interim_response)
{
    ck_assert(response_is_interim(&(struct response){ 100 }) && response_is_interim(&(struct response){ 199 }));
    ck_assert(!response_is_interim(&(struct response){ 101 }) && !response_is_interim(&(struct response){ 200 }));
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, head_is_passed_on_without_its_length_and_what_is_left_out);
    tcase_add_test(tests, generated_response_is_dated_and_may_not_be_stored);
    tcase_add_test(tests, unsatisfiable_response_names_the_size);
    tcase_add_test(tests, restated_response_loses_the_digests_of_its_old_bytes);
    tcase_add_test(tests, switch_of_protocols_is_no_interim_response);
}
