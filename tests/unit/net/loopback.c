#include "loopback.h"

#include "base/clock.h"
#include "base/heap.h"

#include <netinet/tcp.h>
#include <unistd.h>

enum {
    PATIENCE_MS = 60000,
    TURN_MS = 5
};

static void count_wake(struct task *task)
{
    loopback_wakes++;
}

struct task loopback_owner = { .run = count_wake };
unsigned loopback_wakes;
static struct alarm tick;
static int64_t started_ms;

static void open_loop(void)
{
    loop_open();
    alarm_open(&tick, NULL);
    started_ms = clock_steady_ms();
}

static void close_loop(void)
{
    alarm_close(&tick);
    loop_close();
}

void loopback_add_fixture(TCase *tests)
{
    tcase_add_checked_fixture(tests, open_loop, close_loop);
}

void loopback_turn(const char *condition)
{
    clock_update();
    if (clock_steady_ms() - started_ms > PATIENCE_MS)
        ck_abort_msg("never true: %s", condition);
    alarm_set(&tick, TURN_MS);
    loop_turn();
}

struct ip_address loopback_address(const char *text)
{
    struct ip_address address;
    ck_assert(address_parse(span_of(text), &address));
    return address;
}

int loopback_bind(int type, const char *address, struct endpoint *endpoint)
{
    union socket_address bound;
    socklen_t length = endpoint_to_socket(&(struct endpoint){ .address = loopback_address(address) }, &bound);
    int descriptor = socket(bound.any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(bind(descriptor, &bound.any, length), 0);
    ck_assert_int_eq(getsockname(descriptor, &bound.any, &length), 0);
    *endpoint = endpoint_from_socket(&bound.any);
    return descriptor;
}

int loopback_listen(const char *address, struct endpoint *endpoint)
{
    int descriptor = loopback_bind(SOCK_STREAM, address, endpoint);
    setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
    ck_assert_int_eq(listen(descriptor, SOMAXCONN), 0);
    return descriptor;
}

struct connection *loopback_accept(int listener)
{
    union socket_address address = { 0 };
    socklen_t length = sizeof(address);
    int descriptor;
    AWAIT((descriptor = accept4(listener, &address.any, &length, SOCK_NONBLOCK | SOCK_CLOEXEC)) >= 0);
    struct endpoint peer = endpoint_from_socket(&address.any);
    return connection_adopt(descriptor, &peer, &loopback_owner);
}

void loopback_connect(struct connection **client, struct connection **server)
{
    struct endpoint endpoint;
    int listener = loopback_listen("127.0.0.1", &endpoint);
    *client = connection_open(NULL, &endpoint, &loopback_owner);
    *server = loopback_accept(listener);
    AWAIT((*client)->writable);
    close(listener);
}

void loopback_send(struct connection *connection, const char *text)
{
    struct span piece = span_of(text);
    connection_send(connection, &piece, 1);
}

static bool has_read(struct connection *connection, size_t bytes)
{
    while (buffer_length(&connection->input) < bytes && connection_read(connection))
        continue;
    return buffer_length(&connection->input) >= bytes || connection->input_ended;
}

void loopback_expect(struct connection *connection, const char *text)
{
    AWAIT(has_read(connection, strlen(text)));
    ck_assert_span_eq(span_first(buffer_span(&connection->input), strlen(text)), text);
    buffer_consume(&connection->input, strlen(text));
}

void loopback_await_end(struct connection *connection)
{
    AWAIT(has_read(connection, 1));
    ck_assert_span_eq(buffer_span(&connection->input), "");
}

void loopback_stream(struct connection *from, struct connection *to, size_t bytes)
{
    uint64_t seed = bytes;
    uint64_t *words = heap_allocate(bytes + sizeof(*words));
    for (size_t i = 0; i <= bytes / sizeof(*words); i++)
        words[i] = unit_random(&seed);
    struct span unsent = { (char *)words, bytes }, unseen = unsent;
    while (unseen.length) {
        while (unsent.length && !connection_is_congested(from)) {
            struct span pieces[3];
            for (size_t i = 0; i < COUNT_OF(pieces); i++) {
                pieces[i] = span_first(unsent, unit_random_below(&seed, 1 << unit_random_below(&seed, 19)));
                unsent = span_skip(unsent, pieces[i].length);
            }
            connection_send(from, pieces, COUNT_OF(pieces));
        }
        if (!connection_read(to) && !buffer_length(&to->input))
            loopback_turn("the stream arrives");
        ck_assert(!to->input_ended && buffer_length(&to->input) <= BUFFER_STANDARD_BYTES);
        struct span taken = span_first(buffer_span(&to->input), 1 + unit_random_below(&seed, BUFFER_STANDARD_BYTES));
        ck_assert(span_starts_with(unseen, taken));
        unseen = span_skip(unseen, taken.length);
        buffer_consume(&to->input, taken.length);
    }
    free(words);
}
