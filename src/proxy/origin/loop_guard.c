#include "proxy/origin/loop_guard.h"

#include "base/clock.h"
#include "base/hash.h"
#include "ipc/shared.h"
#include "net/socket_facts.h"
#include "proxy/runtime/worker.h"

enum {
    MEMORY_SECONDS = 10 /* too short for another program to be given the same two ends */
};

/* By source port: a hash of both ends, with the second at which it was made in the low 16 bits. */
static _Atomic uint64_t *marks;

static uint64_t hash_of(const struct endpoint *source, const struct endpoint *destination)
{
    struct ip_address both[] = { source->address, destination->address };
    return hash64((struct span){ (const char *)both, sizeof(both) }, destination->port) << 16;
}

static uint16_t second_now(void)
{
    return (uint16_t)(clock_steady_ms() / 1000);
}

static void mark(const struct connection *connection)
{
    struct endpoint source;
    if (connection_local_endpoint(connection, &source))
        marks[source.port] = hash_of(&source, &connection->peer) | second_now();
}

static bool reaches(const struct ip_address *address, const struct ip_address *listening)
{
    if (address_compare(address, listening) == 0 || address_is_unspecified(address))
        return true;
    return address_is_unspecified(listening) && (address_is_v4(address) || !address_is_v4(listening)) &&
           (address_is_loopback(address) || address_is_of_this_machine(address));
}

static bool is_own_port(const struct endpoint *peer)
{
    for (size_t i = 0; i < worker.config->port_count; i++) {
        const struct endpoint *own = &worker.config->ports[i].endpoint;
        if (own->port == peer->port && reaches(&peer->address, &own->address))
            return true;
    }
    return false;
}

void loop_guard_create(void)
{
    marks = shared_create("loop guard", (UINT16_MAX + 1) * sizeof(*marks));
}

void loop_guard_configure(const struct config *config)
{
    connection_would_loop = is_own_port;
    connection_on_open = NULL;
    for (size_t i = 0; i < config->port_count; i++)
        if (config->ports[i].intercept)
            connection_on_open = mark;
}

bool loop_guard_is_own(const struct endpoint *source, const struct endpoint *destination)
{
    uint64_t found = marks[source->port];
    uint16_t age = (uint16_t)(second_now() + 1 - (uint16_t)found); /* the other worker's clock may be a turn ahead */
    return found >> 16 << 16 == hash_of(source, destination) && age <= MEMORY_SECONDS;
}
