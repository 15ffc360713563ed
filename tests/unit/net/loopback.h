/* What the network tests share: an event loop, sockets on loopback, and waiting for a condition. */
#pragma once

#include "net/connection.h"
#include "unit.h"

/* An owner that only counts how often it is woken. */
extern struct task loopback_owner;
extern unsigned loopback_wakes;

/* Gives each test that is added to tests an event loop of its own. */
void loopback_add_fixture(TCase *tests);

/* Runs the loop for a turn, of at most a few milliseconds. Fails a test that has waited too long for condition. */
void loopback_turn(const char *condition);

#define AWAIT(condition) \
    while (!(condition)) \
    loopback_turn(#condition)

struct ip_address loopback_address(const char *text);

/* Returns a socket of that type on a free port of address, which it puts in *endpoint. */
int loopback_bind(int type, const char *address, struct endpoint *endpoint);
int loopback_listen(const char *address, struct endpoint *endpoint);
struct connection *loopback_accept(int listener);

/* Makes both ends of a TCP connection. */
void loopback_connect(struct connection **client, struct connection **server);

void loopback_send(struct connection *connection, const char *text);

/* Waits for exactly this text, and consumes it. */
void loopback_expect(struct connection *connection, const char *text);
void loopback_await_end(struct connection *connection);

/* Sends seeded random bytes in pieces of many sizes, holding back while congested, and checks what arrives. */
void loopback_stream(struct connection *from, struct connection *to, size_t bytes);
