#include "loopback.h"

#include <errno.h>

static struct connection *client, *server;

static void connect_both(void)
{
    loopback_connect(&client, &server);
}

static void close_both(void)
{
    if (client)
        connection_close(client);
    connection_close(server);
}

START_TEST(a_long_stream_arrives_whole_and_leaves_no_buffers)
{
    loopback_stream(client, server, 12 * MIB);
    ck_assert(!client->output.memory && !server->input.memory);
    ck_assert_uint_lt(sizeof(*client), 320);
}
END_TEST

START_TEST(the_end_of_output_follows_what_is_waiting)
{
    static const char block[64 * KIB];
    size_t sent = 0, received = 0;
    for (; !connection_is_congested(client); sent += sizeof(block))
        connection_send(client, &(struct span){ block, sizeof(block) }, 1);
    connection_end_output(client);
    while (!server->input_ended) {
        AWAIT(connection_read(server) || server->input_ended);
        received += buffer_length(&server->input);
        buffer_clear(&server->input);
    }
    ck_assert_uint_eq(received, sent);
    ck_assert_int_eq(server->error, 0);
    loopback_send(server, "still open this way");
    loopback_expect(client, "still open this way");
}
END_TEST

START_TEST(a_reset_is_not_an_orderly_end)
{
    loopback_send(client, "half");
    connection_reset(client);
    client = NULL;
    loopback_expect(server, "half");
    loopback_await_end(server);
    ck_assert_int_eq(server->error, ECONNRESET);
}
END_TEST

START_TEST(a_pause_misses_neither_bytes_nor_the_end)
{
    loopback_send(client, "one");
    loopback_expect(server, "one");
    connection_expect_pause(server);
    ck_assert(!server->readable);
    loopback_send(client, "two");
    connection_end_output(client);
    loopback_expect(server, "two");
    connection_expect_pause(server);
    loopback_await_end(server);
    ck_assert_int_eq(server->error, 0);
}
END_TEST

START_TEST(a_pair_carries_a_stream_and_its_end)
{
    struct connection *ends[2];
    ck_assert(connection_open_pair(&client->peer, ends));
    ck_assert_int_eq(ends[1]->peer.port, client->peer.port);
    loopback_stream(ends[0], ends[1], 2 * MIB);
    connection_close(ends[0]);
    loopback_await_end(ends[1]);
    ck_assert_int_eq(ends[1]->error, 0);
    connection_close(ends[1]);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loopback_add_fixture(tests);
    tcase_add_checked_fixture(tests, connect_both, close_both);
    tcase_add_test(tests, a_long_stream_arrives_whole_and_leaves_no_buffers);
    tcase_add_test(tests, the_end_of_output_follows_what_is_waiting);
    tcase_add_test(tests, a_reset_is_not_an_orderly_end);
    tcase_add_test(tests, a_pause_misses_neither_bytes_nor_the_end);
    tcase_add_test(tests, a_pair_carries_a_stream_and_its_end);
}
