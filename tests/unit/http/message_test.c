#include "heads.h"

START_TEST(known_fields_are_identified_in_any_case)
{
#define FIELD(constant, name, hop_by_hop) { name, HTTP_##constant },
    static const struct {
        const char *name;
        enum http_field_id id;
    } known[] = { HTTP_KNOWN_FIELDS(FIELD) };
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        struct text name = text_in_arena(&arena, 64);
        text_add_lower_case(&name, span_of(known[i].name));
        ck_assert_int_eq(http_field_identify(span_of(known[i].name)), known[i].id);
        ck_assert_int_eq(http_field_identify(text_span(&name)), known[i].id);
        name.data[name.length / 2] = '_';
        ck_assert_int_eq(http_field_identify(text_span(&name)), HTTP_OTHER_FIELD);
    }
    ck_assert_int_eq(http_field_identify(SPAN_EMPTY), HTTP_OTHER_FIELD);
}
END_TEST

START_TEST(hop_by_hop_fields_and_connection_options_go)
{
    struct http_head *head = head_with("A: 1\nConnection: a, ETAG\nKeep-Alive: 5\nB: 2\nconnection: c\nC: 3\nTE: x\n"
                                       "ETag: e\nUpgrade: x\nProxy-Authorization: x\nProxy-Connection: x\n"
                                       "Transfer-Encoding: chunked\nProxy-Authenticate: x\nTrailer: T\na: 4");
    http_head_remove_hop_by_hop(head);
    ck_assert_span_eq(fields_of(head), "B=2|Trailer=T");
    ck_assert_uint_eq(head->present, HTTP_FIELD(HTTP_OTHER_FIELD) | HTTP_FIELD(HTTP_TRAILER));
}
END_TEST

START_TEST(members_span_lines_and_respect_quotes)
{
    struct http_members members = { .head = head_with("Via: ,a , \"b,\\\",c\",\nX: y\nVia:\nvia: d"), .id = HTTP_VIA };
    static const char *const expected[] = { "a", "\"b,\\\",c\"", "d" };
    struct span member;
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        ck_assert(http_members_next(&members, &member));
        ck_assert_span_eq(member, expected[i]);
    }
    ck_assert(!http_members_next(&members, &member));
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, known_fields_are_identified_in_any_case);
    tcase_add_test(tests, hop_by_hop_fields_and_connection_options_go);
    tcase_add_test(tests, members_span_lines_and_respect_quotes);
}
