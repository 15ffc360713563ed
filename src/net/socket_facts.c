#include "net/socket_facts.h"

#include <errno.h>
#include <linux/netfilter_ipv4.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

bool connection_local_endpoint(const struct connection *connection, struct endpoint *local)
{
    union socket_address address = { 0 };
    socklen_t length = sizeof(address);
    if (getsockname(connection->descriptor, &address.any, &length) != 0 || address.any.sa_family == AF_UNIX)
        return false;
    *local = endpoint_from_socket(&address.any);
    return true;
}

static size_t unacknowledged_bytes(const struct connection *connection)
{
    int bytes;
    return ioctl(connection->descriptor, SIOCOUTQ, &bytes) == 0 ? (size_t)bytes : 0;
}

bool connection_was_closed_before(const struct connection *connection, uint64_t position)
{
    /* EPIPE is a reset after a FIN, and ECONNABORTED a FIN without TLS's closing alert. */
    int error = connection->error;
    return connection->input_ended && (!error || error == EPIPE || error == ECONNABORTED) &&
           connection->written_bytes <= position + unacknowledged_bytes(connection);
}

bool connection_original_destination(const struct connection *connection, struct endpoint *destination)
{
    /* Both families give the option one number. */
    struct endpoint local;
    union socket_address address = { 0 };
    socklen_t length = sizeof(address);
    if (!connection_local_endpoint(connection, &local) ||
        getsockopt(connection->descriptor, address_is_v4(&local.address) ? SOL_IP : SOL_IPV6, SO_ORIGINAL_DST, &address,
                   &length) != 0)
        return false;
    *destination = endpoint_from_socket(&address.any);
    return true;
}

/* Questions on routes and on neighbours have the same shape, and so have their answers. */
struct netlink_message {
    struct nlmsghdr head;
    union {
        struct rtmsg route;
        struct ndmsg neighbour;
    };
    char attributes[1024];
};

_Static_assert(sizeof(struct rtmsg) == sizeof(struct ndmsg) && (int)RTA_DST == NDA_DST, "one shape serves both");

static bool find_attribute(const struct netlink_message *answer, size_t answer_bytes, unsigned type, void *value,
                           size_t value_bytes)
{
    const struct rtattr *attribute = (const struct rtattr *)answer->attributes;
    ssize_t left = (ssize_t)answer_bytes - (ssize_t)offsetof(struct netlink_message, attributes);
    for (; RTA_OK(attribute, left); attribute = RTA_NEXT(attribute, left)) {
        if (attribute->rta_type == type && RTA_PAYLOAD(attribute) == value_bytes) {
            memcpy(value, RTA_DATA(attribute), value_bytes);
            return true;
        }
    }
    return false;
}

/* Asks about address, and gives one attribute of the answer. The kernel answers before send() returns. */
static bool ask_kernel(struct netlink_message *message, struct span address, unsigned type, void *value,
                       size_t value_bytes)
{
    static int netlink = -1;
    if (netlink < 0)
        netlink = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
    struct rtattr subject = { .rta_len = RTA_LENGTH(address.length), .rta_type = RTA_DST };
    span_copy(mempcpy(message->attributes, &subject, sizeof(subject)), address);
    message->head.nlmsg_len = offsetof(struct netlink_message, attributes) + subject.rta_len;
    message->head.nlmsg_flags = NLM_F_REQUEST;
    if (send(netlink, message, message->head.nlmsg_len, 0) < 0)
        return false;
    ssize_t length = recv(netlink, message, sizeof(*message), 0);
    return length > 0 && message->head.nlmsg_type != NLMSG_ERROR &&
           find_attribute(message, (size_t)length, type, value, value_bytes);
}

static uint8_t family_of(const struct ip_address *address)
{
    return address_is_v4(address) ? AF_INET : AF_INET6;
}

static struct span significant_bytes(const struct ip_address *address)
{
    struct span bytes = { (const char *)address->bytes, sizeof(address->bytes) };
    return address_is_v4(address) ? span_skip(bytes, bytes.length - sizeof(struct in_addr)) : bytes;
}

/* Returns the type of the route to address, or RTN_UNSPEC if the kernel gives none. */
static unsigned find_route(const struct ip_address *address, int *interface)
{
    struct span bytes = significant_bytes(address);
    struct netlink_message message = {
        .head.nlmsg_type = RTM_GETROUTE,
        .route = { .rtm_family = family_of(address), .rtm_dst_len = (uint8_t)(8 * bytes.length) },
    };
    return ask_kernel(&message, bytes, RTA_OIF, interface, sizeof(*interface)) ? message.route.rtm_type : RTN_UNSPEC;
}

bool address_is_of_this_machine(const struct ip_address *address)
{
    int interface;
    return find_route(address, &interface) == RTN_LOCAL;
}

bool neighbour_mac_address(const struct ip_address *address, struct mac_address *mac)
{
    int interface;
    if (find_route(address, &interface) != RTN_UNICAST)
        return false;
    struct netlink_message message = { .head.nlmsg_type = RTM_GETNEIGH,
                                       .neighbour = { .ndm_family = family_of(address), .ndm_ifindex = interface } };
    return ask_kernel(&message, significant_bytes(address), NDA_LLADDR, mac, sizeof(*mac));
}

bool address_is_loopback(const struct ip_address *address)
{
    return address_is_v4(address) ? address->bytes[12] == IN_LOOPBACKNET
                                  : memcmp(address->bytes, &in6addr_loopback, sizeof(address->bytes)) == 0;
}

bool address_is_unspecified(const struct ip_address *address)
{
    static const uint8_t zeros[sizeof(address->bytes)];
    size_t prefix = address_is_v4(address) ? sizeof(zeros) - sizeof(struct in_addr) : 0;
    return memcmp(address->bytes + prefix, zeros, sizeof(zeros) - prefix) == 0;
}
