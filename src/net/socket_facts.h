/* What the kernel knows about a connection and its peer. Each call costs a system call or a few, and none waits. */
#pragma once

#include "net/connection.h"

struct mac_address {
    uint8_t bytes[6];
};

/* This side's address and port. Returns false for one end of a pair. */
bool connection_local_endpoint(const struct connection *connection, struct endpoint *local);

/* Where the client meant to go before a NAT rule sent it here. Returns false if the kernel does not track the
 * connection. For a tracked one that no rule changed, it is the local endpoint: forwarding there would loop. */
bool connection_original_destination(const struct connection *connection, struct endpoint *destination);

/* For one whose input has ended: whether the peer closed it before any byte from that connection_position() on had
 * reached it. A FIN acknowledges all that has come, but a reset proves nothing. */
bool connection_was_closed_before(const struct connection *connection, uint64_t position);

/* From the neighbour table, through a netlink socket that the first call opens. Returns false for an address that is
 * this machine's own or lies behind a router. */
bool neighbour_mac_address(const struct ip_address *address, struct mac_address *mac);

/* From the routing table, through the same socket. */
bool address_is_of_this_machine(const struct ip_address *address);

/* These two need no call. The unspecified addresses are 0.0.0.0 and ::. */
bool address_is_loopback(const struct ip_address *address);
bool address_is_unspecified(const struct ip_address *address);
