#include "net/connector.h"

#include <errno.h>

enum {
    STAGGER_MS = 250
};

void connector_start(struct connector *connector, const struct dns_answer *answer, uint16_t port, struct task *owner)
{
    *connector = (struct connector){ .owner = owner };
    alarm_open(&connector->stagger, owner);

    bool taken[DNS_ADDRESSES_MAX] = { 0 };
    for (bool v4 = answer->count && address_is_v4(&answer->addresses[0]); connector->count < answer->count; v4 = !v4) {
        size_t i = 0;
        while (i < answer->count && (taken[i] || address_is_v4(&answer->addresses[i]) != v4))
            i++;
        if (i < answer->count) {
            taken[i] = true;
            connector->endpoints[connector->count++] = (struct endpoint){ answer->addresses[i], port };
        }
    }
}

static struct ip_address *outgoing_for(struct connector *connector, const struct ip_address *address)
{
    return address_is_v4(address) ? &connector->outgoing_v4 : &connector->outgoing_v6;
}

void connector_bind(struct connector *connector, const struct ip_address *outgoing)
{
    *outgoing_for(connector, outgoing) = *outgoing;
}

static bool start_next(struct connector *connector)
{
    while (connector->started < connector->count) {
        size_t i = connector->started++;
        const struct endpoint *peer = &connector->endpoints[i];
        connector->attempts[i] = connection_open(outgoing_for(connector, &peer->address), peer, connector->owner);
        if (connector->attempts[i]) {
            alarm_set(&connector->stagger, STAGGER_MS);
            return true;
        }
        connector->error = errno;
    }
    alarm_clear(&connector->stagger);
    return false;
}

enum connector_state connector_advance(struct connector *connector, struct connection **connection)
{
    bool trying = false, one_failed = false;
    for (size_t i = 0; i < connector->started; i++) {
        struct connection *attempt = connector->attempts[i];
        if (!attempt || (!attempt->writable && !attempt->error)) {
            trying |= attempt != NULL;
            continue;
        }
        connector->attempts[i] = NULL;
        connection_check(attempt);
        if (!attempt->error) {
            *connection = attempt;
            return CONNECTOR_CONNECTED;
        }
        connector->error = attempt->error;
        connection_close(attempt);
        one_failed = true;
    }
    if (!trying || one_failed || alarm_has_rung(&connector->stagger))
        trying |= start_next(connector);
    return trying ? CONNECTOR_TRYING : CONNECTOR_FAILED;
}

void connector_close(struct connector *connector)
{
    alarm_close(&connector->stagger);
    for (size_t i = 0; i < connector->started; i++)
        if (connector->attempts[i])
            connection_close(connector->attempts[i]);
    connector->started = connector->count = 0;
}
