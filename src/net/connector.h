/* Connects to one of a host's addresses. A silent one does not hold up the others: the next is tried beside it
 * after a moment, with the families taking turns (Happy Eyeballs, RFC 8305). */
#pragma once

#include "net/connection.h"
#include "net/dns.h"

enum connector_state {
    CONNECTOR_TRYING,
    CONNECTOR_CONNECTED,
    CONNECTOR_FAILED,
};

struct connector {
    struct endpoint endpoints[DNS_ADDRESSES_MAX];
    struct connection *attempts[DNS_ADDRESSES_MAX];
    struct ip_address outgoing_v4, outgoing_v6;
    size_t count, started;
    int error; /* the errno of the last failure */
    struct alarm stagger;
    struct task *owner;
};

void connector_start(struct connector *connector, const struct dns_answer *answer, uint16_t port, struct task *owner);

/* Makes the attempts in outgoing's family from that address. Call it before the first connector_advance(). */
void connector_bind(struct connector *connector, const struct ip_address *outgoing);

/* Call whenever the owner is woken. The connection that it gives is the caller's. The caller keeps the time limit. */
enum connector_state connector_advance(struct connector *connector, struct connection **connection);

/* Ends the remaining attempts. */
void connector_close(struct connector *connector);
