#include "http/http1_head.h"

#include "heads.h"
#include "http/http1_lenient.h"

#include <stdlib.h>

#define GET "GET / HTTP/1.1\r\nHost: h\r\n"
#define OK "HTTP/1.1 200 OK\r\n"
#define CHUNKED "Transfer-Encoding: chunked\r\n"
#define CASE(head, reading)          \
    {                                \
        SPAN_CONSTANT(head), reading \
    }

static struct http_head head;
static struct http1_framing framing;
static struct http1_error error;

static struct span describe(void)
{
    static const char *const bodies[] = { "none", "sized", "chunked", "until-close" };
    struct text out = text_in_arena(&arena, 400);
    if (head.status)
        text_add_format(&out, "%u %.*s", head.status, SPAN_ARGS(head.reason));
    else
        text_add_format(&out, "%.*s %.*s", SPAN_ARGS(head.method), SPAN_ARGS(head.target));
    struct span fields = fields_of(&head);
    text_add_format(&out, " 1.%u [%.*s] %s %s", head.minor_version, SPAN_ARGS(fields), bodies[framing.body],
                    framing.keep_alive ? "keep" : "close");
    text_add(&out, framing.is_doubtful ? SPAN(" doubtful") : SPAN_EMPTY);
    return text_span(&out);
}

static const struct reading {
    struct span text;
    const char *reading; /* or the status of the refusal */
} requests[] = {
    CASE(GET "A:  b c \t\r\nE:\r\n\r\n", "GET / 1.1 [Host=h|A=b c|E=] none keep"),
    CASE("\r\n\n" GET "\r\n", "GET / 1.1 [Host=h] none keep"),
    CASE("GET / HTTP/1.1\nHost: h\nA: b\n\n", "GET / 1.1 [Host=h|A=b] none keep"),
    CASE("BREW  /pot\tHTTP/1.2 \r\nHost: h\r\n\r\n", "BREW /pot 1.1 [Host=h] none keep"),
    CASE("GET /\xc3\xa9{|}^ HTTP/1.1\r\nHost: h\r\n\r\n", "GET /\xc3\xa9{|}^ 1.1 [Host=h] none keep"),
    CASE("OPTIONS * HTTP/1.1\r\nHost: h\r\n\r\n", "OPTIONS * 1.1 [Host=h] none keep"),
    CASE(GET "A: b\r\n\t c\r\nD:\r\n e\r\n\r\n", "GET / 1.1 [Host=h|A=b c|D=e] none keep"),
    CASE(GET "Cookie: a\x01z\r\n\r\n", "GET / 1.1 [Host=h|Cookie=a\x01z] none keep"),
    CASE("GET / HTTP/1.0\r\nConnection: keep-alive\r\n\r\n", "GET / 1.0 [Connection=keep-alive] none close"),
    CASE(GET "Connection: x, Close\r\n\r\n", "GET / 1.1 [Host=h|Connection=x, Close] none close"),
    CASE(GET "Connection: upgrade\r\nUpgrade: x\r\n\r\n", "GET / 1.1 [Host=h|Connection=upgrade|Upgrade=x] none keep"),
    CASE("CONNECT h:443 HTTP/1.1\r\n\r\n", "CONNECT h:443 1.1 [] until-close close"),
    CASE(GET "Content-Length: 5\t\r\n\r\n", "GET / 1.1 [Host=h|Content-Length=5] sized keep"),
    CASE(GET "Transfer-Encoding: Chunked\t\r\n\r\n", "GET / 1.1 [Host=h|Transfer-Encoding=Chunked] chunked keep"),
    CASE("GET / HTTP/1.1\r\n\r\n", "400"),
    CASE(GET "Host: h\r\n\r\n", "400"),
    CASE("GET  /a b\tc  HTTP/1.1\r\nHost: h\r\n\r\n", "GET /a b\tc 1.1 [Host=h] none keep"),
    CASE("GET http://h/ HTTP/1.1\r\n\r\n", "GET http://h/ 1.1 [] none keep"),
    CASE("GET /a HTTP/1.0 HTTP/1.1\r\nHost: h\r\n\r\n", "400"),
    CASE("GET /a HTTP/1.1 b\r\nHost: h\r\n\r\n", "400"),
    CASE("GET  HTTP/1.1\r\nHost: h\r\n\r\n", "400"),
    CASE(GET "A: b\r\n", "400"),
    CASE("GET /a\rb HTTP/1.1\r\nHost: h\r\n\r\n", "400"),
    CASE("GET /\r\n\r\n", "400"),
    CASE("GET / RTSP/1.0\r\n\r\n", "400"),
    CASE("PRI * HTTP/2.0\r\n\r\n", "505"),
    CASE("GET / HTTP/1.1\r\n Host: h\r\n\r\n", "400"),
    CASE(GET "A : b\r\n\r\n", "400"),
    CASE(GET ": b\r\n\r\n", "400"),
    CASE(GET "junk\r\n\r\n", "400"),
    CASE(GET "A: b\0c\r\n\r\n", "400"),
    CASE(GET "A: b\rContent-Length: 5\r\n\r\n", "400"),
    CASE(GET "A: b\r\r\n\r\n", "400"),
    CASE(GET "Content-Length: 5\r\nContent-Length: 5\r\n\r\n", "400"),
    CASE(GET "Content-Length: 5, 5\r\n\r\n", "400"),
    CASE(GET "Content-Length: +5\r\n\r\n", "400"),
    CASE(GET "Content-Length:\r\n\r\n", "400"),
    CASE(GET "Content-Length:\r\n 5\r\n\r\n", "400"),
    CASE(GET "Content-Length: 9223372036854775808\r\n\r\n", "400"),
    CASE(GET CHUNKED "Content-Length: 5\r\n\r\n", "400"),
    CASE(GET "Transfer-Encoding:\r\nContent-Length: 5\r\n\r\n", "400"),
    CASE(GET CHUNKED CHUNKED "\r\n", "400"),
    CASE(GET "Transfer-Encoding : chunked\r\n\r\n", "400"),
    CASE(GET "Transfer-Encoding:\r\n chunked\r\n\r\n", "400"),
    CASE(GET "Transfer-Encoding: \vchunked\r\n\r\n", "400"),
    CASE(GET "Transfer-Encoding: chunked, chunked\r\n\r\n", "400"),
    CASE(GET "Transfer-Encoding: chunked, gzip\r\n\r\n", "400"),
    CASE(GET "Transfer-Encoding: identity\r\n\r\n", "400"),
    CASE(GET "Transfer-Encoding: gzip, chunked\r\n\r\n", "501"),
    CASE("PUT / HTTP/1.0\r\n" CHUNKED "\r\n", "400"),
    CASE("CONNECT h:443 HTTP/1.1\r\nContent-Length: 5\r\n\r\n", "400"),
};

START_TEST(requests_are_read_or_refused)
{
    if (http1_parse_request(requests[_i].text, &arena, &head, &framing, &error))
        ck_assert_span_eq(describe(), requests[_i].reading);
    else
        ck_assert_uint_eq(error.status, strtoul(requests[_i].reading, NULL, 10));
}
END_TEST

#define EMPTY "Content-Length: 0\r\n\r\n"

static const struct reading responses[] = {
    CASE(OK EMPTY, "200 OK 1.1 [Content-Length=0] none keep"),
    CASE("\r\n" OK "\r\n", "200 OK 1.1 [] until-close close"),
    CASE("HTTP/1.1 200\r\n" EMPTY, "200  1.1 [Content-Length=0] none keep"),
    CASE("HTTP/1.1 200 a\0b\r\n" EMPTY, "200  1.1 [Content-Length=0] none keep"),
    CASE("http/1.7  404Gone fishing\n\n", "404 Gone fishing 1.1 [] until-close close"),
    CASE("ICY 200 OK\r\n\r\n", "200 OK 1.0 [] until-close close"),
    CASE("HTTP/1.0 200 OK\r\n" EMPTY, "200 OK 1.0 [Content-Length=0] none close"),
    CASE("HTTP/1.0 204 -\r\nConnection: Keep-Alive\r\n\r\n", "204 - 1.0 [Connection=Keep-Alive] none keep"),
    CASE(OK " X: 0\r\nA : 1\nno colon\r\n: 2\r\nB C: 3\r\n" EMPTY, "200 OK 1.1 [A=1|Content-Length=0] none close"),
    CASE(OK "A: 1\rB: 2\0003\r\n\r\n", "200 OK 1.1 [A=1 B: 2 3] until-close close doubtful"),
    CASE(OK "Content-Length: 5, 5\r\ncontent-length: 05\r\n\r\n", "200 OK 1.1 [Content-Length=5] sized close"),
    CASE(OK CHUNKED "\r\n", "200 OK 1.1 [Transfer-Encoding=chunked] chunked keep"),
    CASE(OK "Transfer-Encoding: chunked\t\r\n\r\n", "200 OK 1.1 [Transfer-Encoding=chunked] chunked keep"),
    CASE(OK "Transfer-Encoding: identity\r\n\r\n", "200 OK 1.1 [Transfer-Encoding=identity] until-close close"),
    CASE("HTTP/1.1 101 -\r\nUpgrade: x\r\nConnection: upgrade\r\n\r\n",
         "101 - 1.1 [Upgrade=x|Connection=upgrade] none keep"),
    CASE("HTTP/1.1 304 -\r\nContent-Length: 5\r\n\r\n", "304 - 1.1 [Content-Length=5] none keep"),
    CASE("HTTP/1.1 304 -\r\nContent-Length: x\r\n\r\n", "304 - 1.1 [] none close doubtful"),
    CASE("HTTP/1.1 204 -\r\nContent-Length: 5\r\n\r\n", "204 - 1.1 [Content-Length=5] none close"),
    CASE(OK "Content-Length: 5\r\nContent-Length: 6\r\n\r\n", "refused"),
    CASE(OK "Content-Length: 5\r\nContent-Length: x\r\n\r\n", "refused"),
    CASE(OK "Content-Length: 1,024\r\n\r\n", "refused"),
    CASE(OK "Content-Length: -1\r\n\r\n", "200 OK 1.1 [] until-close close doubtful"),
    CASE(OK "Content-Length:\r\n\r\n", "200 OK 1.1 [] until-close close doubtful"),
    CASE(OK "Content-Length: 0x5\r\n\r\n", "200 OK 1.1 [] until-close close doubtful"),
    CASE(OK "Content-Length: 9223372036854775808\r\n\r\n", "200 OK 1.1 [] until-close close doubtful"),
    CASE(OK "Content-Length: +5\r\n\r\n", "200 OK 1.1 [Content-Length=5] sized close doubtful"),
    CASE(OK "Content-Length: 5;\r\n\r\n", "200 OK 1.1 [Content-Length=5] sized close doubtful"),
    CASE(OK "Content-Length: 5 bytes\r\n\r\n", "200 OK 1.1 [Content-Length=5] sized close doubtful"),
    CASE(OK "Content-Length: 5 000\r\n\r\n", "200 OK 1.1 [] until-close close doubtful"),
    CASE(OK "Content-Length: 5 KB\r\n\r\n", "200 OK 1.1 [] until-close close doubtful"),
    CASE(OK "Content-Length : 5\r\n\r\n", "200 OK 1.1 [Content-Length=5] sized close doubtful"),
    CASE(OK "Content-Length:\r\n 5\r\n\r\n", "200 OK 1.1 [Content-Length=5] sized close doubtful"),
    CASE(OK " Content-Length: 5\r\n\r\n", "200 OK 1.1 [] until-close close doubtful"),
    CASE(OK CHUNKED EMPTY, "200 OK 1.1 [Transfer-Encoding=chunked] chunked close doubtful"),
    CASE(OK CHUNKED CHUNKED "\r\n",
         "200 OK 1.1 [Transfer-Encoding=chunked|Transfer-Encoding=chunked] chunked close doubtful"),
    CASE(OK "Transfer-Encoding: chunked, x\r\n\r\n",
         "200 OK 1.1 [Transfer-Encoding=chunked, x] chunked close doubtful"),
    CASE(OK "Transfer-Encoding : chunked\r\n\r\n", "200 OK 1.1 [Transfer-Encoding=chunked] chunked close doubtful"),
    CASE(OK "Transfer-Encoding: a/b\r\n\r\n", "200 OK 1.1 [Transfer-Encoding=a/b] until-close close doubtful"),
    CASE(OK "Transfer-Encoding: binary\r\nContent-Length: 5\r\n\r\n",
         "200 OK 1.1 [Transfer-Encoding=binary|Content-Length=5] sized close doubtful"),
    CASE(OK "Content-Encoding: gzip\r\nTransfer-Encoding: gzip, chunked\r\n\r\n",
         "200 OK 1.1 [Content-Encoding=gzip|Transfer-Encoding=gzip, chunked] chunked close doubtful"),
    CASE(OK "Transfer-Encoding: gzip, chunked\r\n\r\n", "refused"),
    CASE(OK "Transfer-Encoding: \"chunked\"\r\n\r\n", "refused"),
    CASE(OK "Transfer-Encoding: Chunked;q=1\r\n\r\n", "refused"),
    CASE("HTTP/1.0 200 OK\r\n" CHUNKED "\r\n", "200 OK 1.0 [Transfer-Encoding=chunked] chunked close doubtful"),
    CASE("HTTP/1.1 099 -\r\n\r\n", "refused"),
    CASE("HTTP/1.1 20 -\r\n\r\n", "refused"),
    CASE("HTTP/1.1 2000 -\r\n\r\n", "refused"),
    CASE("HTTP/2.0 200 OK\r\n" EMPTY, "200 OK 1.1 [Content-Length=0] none close"),
    CASE("HTTP/2 404\r\n" EMPTY, "404  1.1 [Content-Length=0] none close"),
    CASE("HTTP 200 OK\r\n" EMPTY, "200 OK 1.0 [Content-Length=0] none close"),
    CASE("\xef\xbb\xbf " OK EMPTY, "200 OK 1.1 [Content-Length=0] none close"),
    CASE("HTTP/1.1 OK\r\n" EMPTY, "200 OK 1.1 [Content-Length=0] none close doubtful"),
    CASE("HTTPS 200 OK\r\n" EMPTY, "refused"),
    CASE("junk\r\n" OK EMPTY, "refused"),
    CASE("<html>\n\n", "refused"),
    /* The connection has ended here. */
    CASE("HTTP/1.0 302 -\r\nLocation: /\r\n", "302 - 1.0 [Location=/] until-close close doubtful"),
    CASE("HTTP/1.0 302 -\r\nLocation: /", "refused"),
    CASE("\r\n", "refused"),
    /* The versions of llhttp disagree on these. */
    CASE("HTTP/1.1 0200 OK\r\n" EMPTY, "refused"),
    CASE("HTTP/1.1  200 OK\r\n" EMPTY, "200 OK 1.1 [Content-Length=0] none close"),
    CASE("HTTP/1.1 200 OK\n" EMPTY, "200 OK 1.1 [Content-Length=0] none close"),
    CASE("HTTP/1.1 200 OK\r\r" EMPTY, "200  1.1 [] until-close close doubtful"),
    CASE(OK "Content-Length: 0\r\n\n", "200 OK 1.1 [Content-Length=0] none close"),
    CASE(OK "A:\r\n \r\n" EMPTY, "200 OK 1.1 [A=|Content-Length=0] none close"),
    CASE(OK "Content-Length: 0\t\r\n\r\n", "200 OK 1.1 [Content-Length=0] none close"),
};

START_TEST(responses_are_read_or_refused)
{
    bool read = http1_parse_response(responses[_i].text, false, &arena, &head, &framing, &error);
    ck_assert_span_eq(read ? describe() : SPAN("refused"), responses[_i].reading);
}
END_TEST

START_TEST(the_answer_to_head_has_a_length_but_no_body)
{
    ck_assert(
        http1_parse_response(SPAN(OK "Content-Length: 5000000000\r\n\r\n"), true, &arena, &head, &framing, &error));
    ck_assert(framing.body == HTTP1_BODY_NONE && framing.length == 5000000000 && framing.keep_alive);
}
END_TEST

static unsigned status_with_lines(struct span line, size_t count)
{
    struct text text = text_in_arena(&arena, HTTP_HEAD_BYTES_MAX);
    text_add(&text, SPAN(GET));
    while (count--)
        text_add(&text, line);
    text_add(&text, SPAN("\r\n"));
    return http1_parse_request(text_span(&text), &arena, &head, &framing, &error) ? 200 : error.status;
}

START_TEST(fields_and_connection_options_are_limited)
{
    ck_assert_uint_eq(status_with_lines(SPAN("A: b\r\n"), HTTP_FIELDS_MAX - 1), 200);
    ck_assert_uint_eq(status_with_lines(SPAN("A: b\r\n"), HTTP_FIELDS_MAX), 431);
    ck_assert_uint_eq(status_with_lines(SPAN("Connection: a\r\n"), HTTP1_CONNECTION_OPTIONS_MAX), 200);
    ck_assert_uint_eq(status_with_lines(SPAN("Connection: a\r\n"), HTTP1_CONNECTION_OPTIONS_MAX + 1), 400);
}
END_TEST

START_TEST(the_end_of_a_head_is_found_byte_by_byte)
{
    struct span text = SPAN("\r\n\r\n" GET "\r\n");
    size_t searched = 0;
    for (size_t length = 0; length < text.length; length++) {
        ck_assert(http1_may_start_request(span_first(text, length)));
        ck_assert_uint_eq(http1_head_length(span_first(text, length), &searched), 0);
    }
    ck_assert_uint_eq(http1_head_length(text, &searched), text.length);
}
END_TEST

START_TEST(other_protocols_are_recognised_early)
{
    ck_assert(!http1_may_start_request(SPAN("\x16\x03\x01")));
    ck_assert(!http1_may_start_request(SPAN("GET /\r\n")));
    ck_assert(!http1_may_start_response(SPAN("SSH")));
    struct span sloppy = SPAN("\r\n\xef\xbb\xbf HTTP/2 200");
    for (size_t length = 0; length <= sloppy.length; length++)
        ck_assert(http1_may_start_response(span_first(sloppy, length)));
}
END_TEST

START_TEST(both_readings_agree_on_random_heads)
{
    static const char *const pieces[] = { "A",
                                          "b-c",
                                          ":",
                                          ": ",
                                          " ",
                                          "\t",
                                          "\r\n",
                                          "\r\nD: e",
                                          "\r\nF:",
                                          "\n",
                                          "\r",
                                          "\xff",
                                          ",",
                                          "\"",
                                          "\r\nContent-Length: 1",
                                          "\r\nConnection: close" };
    uint64_t state = 3;
    int accepted = 0;
    for (int round = 0; round < 10000; round++, arena_release(&arena)) {
        struct text text = text_in_arena(&arena, 400);
        text_add(&text, SPAN(GET "Z:"));
        for (uint64_t left = unit_random_below(&state, 8); left; left--)
            text_add(&text, span_of(PICK(&state, pieces)));
        text_add(&text, SPAN("\r\n\r\n"));
        size_t searched = 0;
        struct span whole = span_first(text_span(&text), http1_head_length(text_span(&text), &searched));
        if (!http1_parse_request(whole, &arena, &head, &framing, &error))
            continue;
        struct http_head second;
        ck_assert_msg(http1_read_request_leniently(whole, &arena, &second, &error) &&
                          span_equals(fields_of(&head), fields_of(&second)),
                      "%.*s", SPAN_ARGS(whole));
        accepted++;
    }
    ck_assert_int_gt(accepted, 3000);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, requests_are_read_or_refused, requests);
    ADD_TABLE_TEST(tests, responses_are_read_or_refused, responses);
    tcase_add_test(tests, the_answer_to_head_has_a_length_but_no_body);
    tcase_add_test(tests, fields_and_connection_options_are_limited);
    tcase_add_test(tests, the_end_of_a_head_is_found_byte_by_byte);
    tcase_add_test(tests, other_protocols_are_recognised_early);
    tcase_add_test(tests, both_readings_agree_on_random_heads);
}
