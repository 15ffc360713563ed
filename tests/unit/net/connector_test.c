#include "loopback.h"
#include "net/connector.h"

#include <errno.h>

static struct connector connector;
static struct endpoint origin;

/* Offers 127.0.0.2 first, and then 127.0.0.1. */
static void start(void)
{
    struct dns_answer answer = { { loopback_address("127.0.0.2"), loopback_address("127.0.0.1") }, 2 };
    connector_start(&connector, &answer, origin.port, &loopback_owner);
}

static struct connection *finish(void)
{
    struct connection *connection = NULL;
    AWAIT(connector_advance(&connector, &connection) != CONNECTOR_TRYING);
    connector_close(&connector);
    return connection;
}

START_TEST(a_refusal_leads_to_the_next_address_from_the_outgoing_address)
{
    int listener = loopback_listen("127.0.0.1", &origin);
    struct ip_address outgoing = loopback_address("127.0.0.9");
    start();
    connector_bind(&connector, &outgoing);
    struct connection *client = finish(), *server = loopback_accept(listener);
    ck_assert_int_eq(address_compare(&client->peer.address, &origin.address), 0);
    ck_assert_int_eq(address_compare(&server->peer.address, &outgoing), 0);
    connection_close(client);
    connection_close(server);
}
END_TEST

START_TEST(a_silent_address_does_not_hold_up_the_next)
{
    loopback_listen("127.0.0.1", &origin);
    struct endpoint silent = { loopback_address("127.0.0.2"), origin.port };
    union socket_address address;
    socklen_t length = endpoint_to_socket(&silent, &address);
    int full = socket(AF_INET, SOCK_STREAM, 0);
    ck_assert(bind(full, &address.any, length) == 0 && listen(full, 0) == 0);
    struct connection *filler = connection_open(NULL, &silent, NULL); /* a full backlog drops further SYNs */
    AWAIT(filler->writable);

    start();
    struct connection *client = finish();
    ck_assert_int_eq(address_compare(&client->peer.address, &origin.address), 0);
    ck_assert_int_eq(connector.error, 0);
    connection_close(client);
    connection_close(filler);
}
END_TEST

START_TEST(when_all_refuse_it_says_so)
{
    loopback_bind(SOCK_STREAM, "127.0.0.1", &origin);
    start();
    ck_assert_ptr_null(finish());
    ck_assert_int_eq(connector.error, ECONNREFUSED);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loopback_add_fixture(tests);
    tcase_add_test(tests, a_refusal_leads_to_the_next_address_from_the_outgoing_address);
    tcase_add_test(tests, a_silent_address_does_not_hold_up_the_next);
    tcase_add_test(tests, when_all_refuse_it_says_so);
}
