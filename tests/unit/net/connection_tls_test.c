#include "fixtures.h"
#include "loopback.h"
#include "net/connection_tls.h"
#include "net/pool.h"
#include "tls/client_hello.h"
#include "tls/state.h"

#include <errno.h>
#include <linux/tcp.h>

enum shape {
    SINGLE,
    NESTED,
    OVER_PAIR,
    SHAPE_COUNT
};

static struct connection *client, *server;

static bool handshakes_ended(void)
{
    bool client_done = connection_handshake(client) != TLS_HANDSHAKING;
    return connection_handshake(server) != TLS_HANDSHAKING && client_done;
}

static void add_tls(const char *server_host, const char *expected_host)
{
    connection_start_tls(client, tls_client_connect(fixture_trusting_client("ca.pem"), span_of(expected_host)));
    connection_start_tls(server, tls_server_accept(fixture_bumping_server("ca"), span_of(server_host)));
    AWAIT(handshakes_ended());
}

static void connect_as(enum shape shape)
{
    struct connection *ends[2];
    if (shape == OVER_PAIR)
        ck_assert(connection_open_pair(&(struct endpoint){ 0 }, ends));
    else
        loopback_connect(&ends[0], &ends[1]);
    client = ends[0];
    server = ends[1];
    if (shape == NESTED)
        add_tls("proxy.test", "proxy.test");
    add_tls("origin.test", "origin.test");
    ck_assert_int_eq(connection_handshake(client), TLS_OPEN);
}

static void close_both(void)
{
    if (client)
        connection_close(client);
    if (server)
        connection_close(server);
}

START_TEST(streams_arrive_whole_and_end_in_order)
{
    connect_as(_i);
    loopback_stream(client, server, 6 * MIB);
    loopback_send(client, "last");
    connection_end_output(client);
    loopback_expect(server, "last");
    loopback_await_end(server);
    loopback_stream(server, client, 1 * MIB);
    ck_assert(!server->error && !server->input.memory && !server->output.memory);
    connection_close(server);
    server = NULL;
    loopback_await_end(client);
    ck_assert_int_eq(client->error, 0);
}
END_TEST

START_TEST(a_cut_stream_is_not_an_orderly_end)
{
    connect_as(_i);
    loopback_send(server, "half");
    shutdown(server->descriptor, SHUT_WR);
    loopback_expect(client, "half");
    ck_assert_int_eq(client->error, 0);
    loopback_await_end(client);
    ck_assert_int_eq(client->error, ECONNABORTED);
}
END_TEST

START_TEST(a_reset_is_not_an_orderly_end)
{
    connect_as(_i);
    connection_reset(server);
    server = NULL;
    loopback_await_end(client);
    ck_assert_int_eq(client->error, ECONNRESET);
}
END_TEST

START_TEST(waiting_bytes_are_worth_a_reset_but_the_closing_alert_is_not)
{
    connect_as(SINGLE);
    server->writable = false; /* as when the socket is full */
    if (_i)
        loopback_send(server, "rest");
    else
        connection_end_output(server);
    ck_assert(connection_is_congested(server));
    connection_close_or_reset(server);
    server = NULL;
    loopback_await_end(client);
    ck_assert_int_eq(client->error, _i ? ECONNRESET : ECONNABORTED);
}
END_TEST

START_TEST(a_forged_record_fails_the_connection)
{
    connect_as(SINGLE);
    struct span forged = SPAN("\27\3\3\0\24twenty bytes of junk");
    send(client->descriptor, forged.data, forged.length, 0);
    loopback_await_end(server);
    ck_assert_int_eq(server->error, EPROTO);
    loopback_await_end(client);
    ck_assert_int_eq(client->error, EPROTO);
}
END_TEST

START_TEST(a_peeked_hello_starts_the_handshake)
{
    loopback_connect(&client, &server);
    connection_start_tls(client, tls_client_connect(fixture_trusting_client("ca.pem"), SPAN("peeked.test")));
    connection_handshake(client);
    struct client_hello hello;
    AWAIT(connection_read(server) && client_hello_parse(buffer_span(&server->input), &hello) == CLIENT_HELLO_COMPLETE);
    connection_start_tls(server, tls_server_accept(fixture_bumping_server("ca"), span_of(hello.server_name)));
    AWAIT(handshakes_ended());
    ck_assert_span_eq(tls_session_server_name(connection_tls(server)), "peeked.test");
    ck_assert(!tls_session_is_http2(connection_tls(server)));
    loopback_stream(client, server, 100);
}
END_TEST

START_TEST(nothing_goes_to_an_untrusted_server_unless_excused)
{
    loopback_connect(&client, &server);
    add_tls("impostor.test", "origin.test");
    ck_assert_int_eq(connection_handshake(client), TLS_UNTRUSTED);
    if (_i)
        tls_client_excuse_faults(connection_tls(client));
    loopback_send(client, "secret");
    ck_assert_int_eq(client->error, _i ? 0 : EPROTO);
    connection_end_output(client);
    loopback_expect(server, _i ? "secret" : "");
    loopback_await_end(server);
}
END_TEST

START_TEST(a_peer_that_speaks_no_tls_fails_the_handshake)
{
    loopback_connect(&client, &server);
    connection_start_tls(server, tls_server_accept(fixture_bumping_server("ca"), SPAN_EMPTY));
    loopback_send(client, "GET / HTTP/1.1\r\n\r\n");
    AWAIT(connection_handshake(server) == TLS_FAILED);
    ck_assert_str_eq(tls_session_problem(connection_tls(server)), "http request");
}
END_TEST

static unsigned segments_sent(const struct connection *connection)
{
    struct tcp_info info;
    ck_assert_int_eq(getsockopt(connection->descriptor, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){ sizeof(info) }), 0);
    return info.tcpi_data_segs_out - info.tcpi_total_retrans;
}

START_TEST(a_head_and_its_body_leave_in_one_write)
{
    static const char body[16 * KIB];
    connect_as(SINGLE);
    unsigned before = segments_sent(server);
    connection_send(server, (struct span[]){ SPAN("head"), { body, sizeof(body) } }, 2);
    ck_assert_uint_eq(segments_sent(server), before + 1);
}
END_TEST

START_TEST(the_pool_keeps_a_connection_until_close_notify)
{
    connect_as(SINGLE);
    struct endpoint origin = client->peer;
    pool_open(60000);
    pool_put(client, SPAN_EMPTY);
    loopback_turn("the session ticket arrives");
    ck_assert_ptr_eq(pool_take(&origin, SPAN_EMPTY, NULL), client);
    loopback_stream(client, server, 100);
    pool_put(client, SPAN_EMPTY);
    client = NULL;
    connection_end_output(server);
    loopback_await_end(server);
    ck_assert(!server->error && !pool_take(&origin, SPAN_EMPTY, NULL));
    pool_close();
}
END_TEST

START_TEST(the_pool_drops_a_connection_that_keeps_sending_records_without_data)
{
    int ends[2]; /* with these, each record takes a read of its own, as a flood would */
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends), 0);
    struct endpoint origin = { 0 };
    client = connection_adopt(ends[0], &origin, NULL);
    server = connection_adopt(ends[1], &origin, NULL);
    add_tls("origin.test", "origin.test");
    pool_open(60000);
    pool_put(client, SPAN_EMPTY);
    SSL *ssl = connection_tls(server)->ssl;
    for (unsigned records = 0; records < 32; records++) {
        ck_assert(SSL_key_update(ssl, SSL_KEY_UPDATE_NOT_REQUESTED) && SSL_do_handshake(ssl) == 1);
        connection_send(server, NULL, 0);
    }
    client->readable = true; /* the event has come, and the request runs before the pool's own task */
    client = pool_take(&origin, SPAN_EMPTY, NULL);
    ck_assert_ptr_null(client);
    pool_close();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loopback_add_fixture(tests);
    fixture_add(tests);
    tcase_add_checked_fixture(tests, NULL, close_both);
    tcase_add_loop_test(tests, streams_arrive_whole_and_end_in_order, 0, SHAPE_COUNT);
    tcase_add_loop_test(tests, a_cut_stream_is_not_an_orderly_end, 0, SHAPE_COUNT);
    tcase_add_loop_test(tests, a_reset_is_not_an_orderly_end, 0, SHAPE_COUNT);
    tcase_add_loop_test(tests, waiting_bytes_are_worth_a_reset_but_the_closing_alert_is_not, 0, 2);
    tcase_add_test(tests, a_forged_record_fails_the_connection);
    tcase_add_test(tests, a_peeked_hello_starts_the_handshake);
    tcase_add_loop_test(tests, nothing_goes_to_an_untrusted_server_unless_excused, 0, 2);
    tcase_add_test(tests, a_peer_that_speaks_no_tls_fails_the_handshake);
    tcase_add_test(tests, a_head_and_its_body_leave_in_one_write);
    tcase_add_test(tests, the_pool_keeps_a_connection_until_close_notify);
    tcase_add_test(tests, the_pool_drops_a_connection_that_keeps_sending_records_without_data);
}
