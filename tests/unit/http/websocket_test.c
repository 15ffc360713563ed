#include "http/websocket.h"

#include "heads.h"

/* The example of RFC 6455 1.3. */
#define KEY "dGhlIHNhbXBsZSBub25jZQ=="
#define ACCEPT "sec-websocket-accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo=\r\n"

START_TEST(a_key_is_its_nonce_in_base_64)
{
    ck_assert_span_eq(websocket_key("the sample nonce", &arena), KEY);
}
END_TEST

START_TEST(only_one_right_answer_accepts_a_key)
{
    ck_assert(websocket_accepts(head_with("A: b\r\n" ACCEPT), SPAN(KEY), &arena));
    ck_assert(!websocket_accepts(head_with(ACCEPT), SPAN("AAAAAAAAAAAAAAAAAAAAAA=="), &arena));
    ck_assert(!websocket_accepts(head_with(ACCEPT ACCEPT), SPAN(KEY), &arena));
    ck_assert(!websocket_accepts(head_with("A: b\r\n"), SPAN(KEY), &arena));
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_key_is_its_nonce_in_base_64);
    tcase_add_test(tests, only_one_right_answer_accepts_a_key);
}
