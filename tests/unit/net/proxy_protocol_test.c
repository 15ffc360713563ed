#include "net/proxy_protocol.h"
#include "unit.h"

#define V2 "\r\n\r\n\0\r\nQUIT\n"
#define ZEROS "\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"

static const struct {
    struct span bytes;
    const char *source, *destination;
} valid[] = {
    { SPAN_CONSTANT("PROXY TCP4 192.0.2.1 192.0.2.2 0 65535\r\n"), "192.0.2.1:0", "192.0.2.2:65535" },
    { SPAN_CONSTANT("PROXY TCP6 2001:db8::1 ::ffff:192.0.2.2 1 2\r\n"), "[2001:db8::1]:1", "192.0.2.2:2" },
    { SPAN_CONSTANT("PROXY UNKNOWN\r\n") },
    { SPAN_CONSTANT("PROXY UNKNOWN anything at all\r\n") },
    { SPAN_CONSTANT(V2 "\x21\x11\0\20\300\0\2\1\300\0\2\2\1\0\0\120\4\0\1x"), "192.0.2.1:256", "192.0.2.2:80" },
    { SPAN_CONSTANT(V2 "\x21\x21\0\44" ZEROS "\1" ZEROS "\2\0\3\0\4"), "[::1]:3", "[::2]:4" },
    { SPAN_CONSTANT(V2 "\x20\0\0\0") },
    { SPAN_CONSTANT(V2 "\x20\x11\0\14\300\0\2\1\300\0\2\2\1\0\0\120") },
};

START_TEST(a_header_is_complete_at_its_last_byte)
{
    struct proxy_header header;
    struct span bytes = valid[_i].bytes;
    for (size_t length = 0; length < bytes.length; length++)
        ck_assert_int_eq(proxy_header_parse(span_first(bytes, length), &header), PROXY_HEADER_INCOMPLETE);
    char storage[256];
    char *end = span_copy(span_copy(storage, bytes), SPAN("GET / HTTP/1.1\r\n"));
    ck_assert_int_eq(proxy_header_parse((struct span){ storage, end - storage }, &header), PROXY_HEADER_COMPLETE);
    ck_assert_uint_eq(header.length, bytes.length);
    ck_assert_pstr_eq(header.has_endpoints ? endpoint_name(&header.source, storage) : NULL, valid[_i].source);
    ck_assert_pstr_eq(header.has_endpoints ? endpoint_name(&header.destination, storage) : NULL, valid[_i].destination);
}
END_TEST

START_TEST(anything_else_is_invalid)
{
    static const struct span invalid[] = {
        SPAN_CONSTANT("G"),
        SPAN_CONSTANT("PO"),
        SPAN_CONSTANT("PROXY \n"),
        SPAN_CONSTANT("PROXY \r\n"),
        SPAN_CONSTANT("PROXY TCP4 192.0.2.1 192.0.2.2 1 2\n"),
        SPAN_CONSTANT("PROXY TCP4 192.0.2.1 192.0.2.2 1\r\n"),
        SPAN_CONSTANT("PROXY TCP4 192.0.2.1 192.0.2.2 1 2 3\r\n"),
        SPAN_CONSTANT("PROXY TCP4 192.0.2.1 192.0.2.2 1 65536\r\n"),
        SPAN_CONSTANT("PROXY TCP4 192.0.2.1\0x 192.0.2.2 1 2\r\n"),
        SPAN_CONSTANT("PROXY TCP4 ::1 ::2 1 2\r\n"),
        SPAN_CONSTANT("PROXY TCP6 192.0.2.1 192.0.2.2 1 2\r\n"),
        SPAN_CONSTANT("PROXY UNKNOWN " ZEROS ZEROS ZEROS ZEROS ZEROS ZEROS ZEROS),
        SPAN_CONSTANT(V2 "\x11\x11\0\14"),
        SPAN_CONSTANT(V2 "\x22\x11\0\14"),
        SPAN_CONSTANT(V2 "\x21\x41\0\14"),
        SPAN_CONSTANT(V2 "\x21\x11\0\13"),
        SPAN_CONSTANT(V2 "\x21\x21\0\14"),
    };
    struct proxy_header header;
    for (size_t i = 0; i < COUNT_OF(invalid); i++)
        ck_assert_msg(proxy_header_parse(invalid[i], &header) == PROXY_HEADER_INVALID, "case %zu", i);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_header_is_complete_at_its_last_byte, 0, COUNT_OF(valid));
    tcase_add_test(tests, anything_else_is_invalid);
}
