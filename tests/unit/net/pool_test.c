#include "loopback.h"
#include "net/pool.h"

#include <stdio.h>

static struct connection *client, *server;
static struct endpoint origin;

static void open_pool(void)
{
    pool_open(3600 * 1000);
    loopback_connect(&client, &server);
    origin = client->peer;
}

static void close_pool(void)
{
    pool_close();
    connection_close(server);
}

START_TEST(a_connection_is_found_by_its_peer_and_tag)
{
    pool_put(client, SPAN("a.example"));
    ck_assert_ptr_null(pool_take(&origin, SPAN_EMPTY, NULL));
    ck_assert_ptr_null(pool_take(&origin, SPAN("b.example"), NULL));
    ck_assert_ptr_null(pool_take(&server->peer, SPAN("a.example"), NULL));
    ck_assert_ptr_eq(pool_take(&origin, SPAN("a.example"), &loopback_owner), client);
    ck_assert_ptr_eq(client->owner, &loopback_owner);
    ck_assert_ptr_null(pool_take(&origin, SPAN("a.example"), NULL));
    pool_put(client, SPAN_EMPTY);
    ck_assert_ptr_eq(pool_take(&origin, SPAN_EMPTY, NULL), client);
    connection_close(client);
}
END_TEST

START_TEST(no_other_tag_finds_it_even_in_the_same_bucket)
{
    pool_put(client, SPAN("tag"));
    for (unsigned number = 0; number < 50000; number++) {
        char other[16];
        snprintf(other, sizeof(other), "tag%u", number);
        if (pool_take(&origin, span_of(other), NULL))
            ck_abort_msg("%s found it", other);
    }
    ck_assert_ptr_eq(pool_take(&origin, SPAN("tag"), NULL), client);
    connection_close(client);
}
END_TEST

enum cause {
    ORIGIN_SPEAKS,
    ORIGIN_CLOSES,
    TIME_PASSES,
    POOL_IS_FLUSHED,
    CAUSE_COUNT
};

START_TEST(an_idle_connection_is_closed)
{
    if (_i == TIME_PASSES)
        pool_flush(20);
    pool_put(client, SPAN_EMPTY);
    if (_i == ORIGIN_SPEAKS)
        loopback_send(server, "HTTP/1.1 408 Request Timeout\r\n\r\n");
    if (_i == ORIGIN_CLOSES)
        connection_end_output(server);
    if (_i == POOL_IS_FLUSHED)
        pool_flush(20);
    loopback_await_end(server);
    ck_assert_ptr_null(pool_take(&origin, SPAN_EMPTY, NULL));
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loopback_add_fixture(tests);
    tcase_add_checked_fixture(tests, open_pool, close_pool);
    tcase_add_test(tests, a_connection_is_found_by_its_peer_and_tag);
    tcase_add_test(tests, no_other_tag_finds_it_even_in_the_same_bucket);
    tcase_add_loop_test(tests, an_idle_connection_is_closed, 0, CAUSE_COUNT);
}
