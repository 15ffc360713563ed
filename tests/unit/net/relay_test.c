#include "fixtures.h"
#include "loopback.h"
#include "net/connection_tls.h"
#include "net/relay.h"

#include <signal.h>

/* client <-> inward, relay, outward <-> origin */
static struct connection *client, *inward, *outward, *origin;
static struct relay relay;
static enum relay_state state;

static void run_relay(struct task *task)
{
    if (state == RELAY_FINISHED || state == RELAY_BROKEN)
        return;
    state = relay_advance(&relay);
}

static struct task tunnel = { .run = run_relay };

static void open_tunnel(void)
{
    signal(SIGPIPE, SIG_IGN);
    loopback_connect(&client, &inward);
    loopback_connect(&outward, &origin);
    inward->owner = outward->owner = &tunnel;
    relay_start(&relay, inward, outward);
}

static void close_tunnel(void)
{
    connection_close(client);
    connection_close(inward);
    connection_close(outward);
    if (origin)
        connection_close(origin);
}

enum variant {
    PLAIN,
    NARROW,
    WITH_TLS,
    VARIANT_COUNT
};

START_TEST(each_direction_carries_its_bytes_and_ends_by_itself)
{
    if (_i == NARROW)
        setsockopt(inward->descriptor, SOL_SOCKET, SO_SNDBUF, &(int){ 64 * KIB }, sizeof(int));
    if (_i == WITH_TLS) {
        connection_start_tls(inward, tls_server_accept(fixture_bumping_server("ca"), SPAN("proxy.test")));
        connection_start_tls(client, tls_client_connect(fixture_trusting_client("ca.pem"), SPAN("proxy.test")));
        AWAIT(connection_handshake(client) == TLS_OPEN);
    }
    loopback_stream(client, origin, 3 * MIB);
    connection_end_output(client);
    loopback_await_end(origin);
    loopback_stream(origin, client, 12 * MIB);
    ck_assert_int_ne(state, RELAY_FINISHED);
    connection_end_output(origin);
    loopback_await_end(client);
    ck_assert_int_eq(state, RELAY_FINISHED);
    ck_assert(!client->error && !origin->error);
    ck_assert_uint_eq(relay.upstream.bytes, 3 * MIB);
    ck_assert_uint_eq(relay.downstream.bytes, 12 * MIB);
}
END_TEST

START_TEST(bytes_read_ahead_go_first)
{
    buffer_append(&inward->input, SPAN("early, "));
    loopback_send(client, "late");
    loopback_expect(origin, "early, late");
}
END_TEST

START_TEST(a_reset_breaks_it_after_what_came_before)
{
    loopback_send(origin, "half");
    connection_reset(origin);
    origin = NULL;
    loopback_expect(client, "half");
    AWAIT(state == RELAY_BROKEN);
    ck_assert(!relay.downstream.ended);
}
END_TEST

START_TEST(a_stalled_tunnel_holds_little_and_leaves_nothing_for_the_next)
{
    static const char block[MIB];
    while (!connection_is_congested(inward) || !connection_is_congested(origin)) {
        if (!connection_is_congested(origin))
            connection_send(origin, &(struct span){ block, sizeof(block) }, 1);
        loopback_turn("the tunnel stalls");
    }
    ck_assert_uint_le(buffer_length(&inward->output) + buffer_length(&outward->input), 256 * KIB);
    close_tunnel();
    open_tunnel();
    loopback_stream(origin, client, 2 * MIB);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loopback_add_fixture(tests);
    fixture_add(tests);
    tcase_add_checked_fixture(tests, open_tunnel, close_tunnel);
    tcase_add_loop_test(tests, each_direction_carries_its_bytes_and_ends_by_itself, 0, VARIANT_COUNT);
    tcase_add_test(tests, bytes_read_ahead_go_first);
    tcase_add_test(tests, a_reset_breaks_it_after_what_came_before);
    tcase_add_test(tests, a_stalled_tunnel_holds_little_and_leaves_nothing_for_the_next);
}
