#include "loopback.h"
#include "net/listener.h"

#include <errno.h>
#include <sys/resource.h>
#include <unistd.h>

static struct endpoint endpoint;
static struct listener listeners[2];
static unsigned accepted[2];

static void on_accept(int descriptor, const struct endpoint *peer, void *count)
{
    ck_assert(address_is_v4(&peer->address));
    ++*(unsigned *)count;
    close(descriptor);
}

static void start(unsigned count)
{
    int descriptors[2];
    close(loopback_bind(SOCK_STREAM, "127.0.0.1", &endpoint));
    ck_assert(listener_bind(&endpoint, descriptors, count));
    for (unsigned i = 0; i < count; i++)
        listener_start(&listeners[i], descriptors[i], on_accept, &accepted[i]);
}

START_TEST(listeners_share_a_port_with_each_other_only)
{
    start(2);
    for (int i = 0; i < 100; i++)
        connection_close(connection_open(NULL, &endpoint, NULL));
    AWAIT(accepted[0] + accepted[1] == 100);
    ck_assert(accepted[0] && accepted[1]);
    int another;
    ck_assert(!listener_bind(&endpoint, &another, 1) && errno == EADDRINUSE);
    listener_stop(&listeners[0]);
    listener_stop(&listeners[1]);
}
END_TEST

START_TEST(at_the_descriptor_limit_it_pauses_and_recovers)
{
    start(1);
    connection_close(connection_open(NULL, &endpoint, NULL));
    struct rlimit usual;
    getrlimit(RLIMIT_NOFILE, &usual);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 0, usual.rlim_max });
    AWAIT(!event_pending(&listeners[0].event, EV_READ, NULL));
    setrlimit(RLIMIT_NOFILE, &usual);
    ck_assert_uint_eq(accepted[0], 0);
    AWAIT(accepted[0] == 1);
    listener_stop(&listeners[0]);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loopback_add_fixture(tests);
    tcase_add_test(tests, listeners_share_a_port_with_each_other_only);
    tcase_add_test(tests, at_the_descriptor_limit_it_pauses_and_recovers);
}
