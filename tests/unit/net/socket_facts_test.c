#include "fixtures.h"
#include "loopback.h"
#include "net/socket_facts.h"

#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#define ck_assert_runs(...) ck_assert_msg(fixture_run(__VA_ARGS__), "%s", fixture_read("output").data)

static bool enter_own_network(void)
{
    uid_t user = geteuid();
    if (user == 0)
        return unshare(CLONE_NEWNET) == 0;
    if (unshare(CLONE_NEWUSER | CLONE_NEWNET) != 0)
        return false;
    int map = open("/proc/self/uid_map", O_WRONLY | O_CLOEXEC);
    bool mapped = dprintf(map, "0 %u 1\n", user) > 0;
    close(map);
    return mapped;
}

static void set_up_own_network(void)
{
    ck_assert(enter_own_network());
    ck_assert_runs("ip link set lo up");
    setenv("PATH", "/usr/sbin:/usr/bin:/sbin:/bin", 1);
}

START_TEST(the_local_endpoint_is_the_peers_peer)
{
    struct connection *client, *server;
    struct endpoint local;
    loopback_connect(&client, &server);
    ck_assert(connection_local_endpoint(server, &local));
    ck_assert_mem_eq(&local, &client->peer, sizeof(local));
    connection_close(client);
    connection_close(server);
}
END_TEST

START_TEST(a_neighbour_has_a_mac_address)
{
    set_up_own_network();
    ck_assert_runs("ip link add name near type veth peer name far && ip link set far up && ip link set near up &&"
                   "ip address add 192.0.2.1/24 dev near && ip address add 2001:db8::1/64 dev near nodad &&"
                   "ip neighbour add 192.0.2.2 lladdr 02:00:00:00:00:04 dev near &&"
                   "ip neighbour add 2001:db8::2 lladdr 02:00:00:00:00:06 dev near &&"
                   "ip route add 198.51.100.0/24 via 192.0.2.2");
    static const struct {
        const char *address, *mac;
    } cases[] = {
        { "192.0.2.2", "\2\0\0\0\0\4" },
        { "192.0.2.3" },
        { "192.0.2.1" },
        { "127.0.0.1" },
        { "198.51.100.1" },
        { "203.0.113.1" },
        { "2001:db8::2", "\2\0\0\0\0\6" },
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct ip_address address = loopback_address(cases[i].address);
        struct mac_address mac;
        ck_assert_msg(neighbour_mac_address(&address, &mac) == (cases[i].mac != NULL), "%s", cases[i].address);
        if (cases[i].mac)
            ck_assert_mem_eq(mac.bytes, cases[i].mac, sizeof(mac.bytes));
    }
}
END_TEST

START_TEST(a_redirected_connection_knows_where_it_was_going)
{
    set_up_own_network();
    struct endpoint proxy, meant = { loopback_address(_i ? "::1" : "127.0.0.7"), 80 }, found;
    int listener = loopback_listen("::", &proxy);
    ck_assert_runs("nft 'add table inet t; add chain inet t c { type nat hook output priority 0; };"
                   " add rule inet t c tcp dport 80 redirect to :%u'",
                   proxy.port);
    struct connection *client = connection_open(NULL, &meant, NULL), *server = loopback_accept(listener);
    ck_assert(connection_original_destination(server, &found));
    ck_assert_mem_eq(&found, &meant, sizeof(found));
    connection_close(client);
    connection_close(server);
}
END_TEST

enum closing {
    CLOSES_BEFORE_THE_REQUEST,
    CLOSES_AFTER_READING_IT,
    RESETS_AFTER_READING_IT,
    CLOSING_COUNT
};

START_TEST(only_a_close_before_the_request_proves_that_it_did_not_arrive)
{
    struct connection *client, *server;
    loopback_connect(&client, &server);
    loopback_send(client, "earlier");
    loopback_expect(server, "earlier");
    uint64_t position = connection_position(client);
    if (_i == CLOSES_BEFORE_THE_REQUEST)
        connection_close(server);
    loopback_send(client, "request");
    if (_i != CLOSES_BEFORE_THE_REQUEST) {
        loopback_expect(server, "request");
        (_i == RESETS_AFTER_READING_IT ? connection_reset : connection_close)(server);
    }
    AWAIT(!connection_read(client) && client->input_ended);
    ck_assert(connection_was_closed_before(client, position) == (_i == CLOSES_BEFORE_THE_REQUEST));
    connection_close(client);
}
END_TEST

static bool can_have_own_network(void)
{
    int status;
    pid_t child = fork();
    if (child == 0)
        _exit(!enter_own_network());
    return waitpid(child, &status, 0) == child && status == 0;
}

void unit_add_tests(TCase *tests)
{
    loopback_add_fixture(tests);
    fixture_add(tests);
    if (!unit_part_is("own_network")) {
        tcase_add_test(tests, the_local_endpoint_is_the_peers_peer);
        tcase_add_loop_test(tests, only_a_close_before_the_request_proves_that_it_did_not_arrive, 0, CLOSING_COUNT);
        return;
    }
    unit_skip_unless(can_have_own_network(), "a network namespace");
    tcase_add_test(tests, a_neighbour_has_a_mac_address);
    tcase_add_loop_test(tests, a_redirected_connection_knows_where_it_was_going, 0, 2);
}
