#include "net/socket_facts.h"

#include <linux/netfilter_ipv4.h>
#include <linux/rtnetlink.h>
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

bool neighbour_mac_address(const struct ip_address *address, struct mac_address *mac)
{
    bool v4 = address_is_v4(address);
    uint8_t family = v4 ? AF_INET : AF_INET6;
    struct span bytes = { (const char *)address->bytes, sizeof(address->bytes) };
    if (v4)
        bytes = span_skip(bytes, bytes.length - sizeof(struct in_addr));

    int interface;
    struct netlink_message message = { .head.nlmsg_type = RTM_GETROUTE,
                                       .route = { .rtm_family = family, .rtm_dst_len = (uint8_t)(8 * bytes.length) } };
    if (!ask_kernel(&message, bytes, RTA_OIF, &interface, sizeof(interface)) || message.route.rtm_type != RTN_UNICAST)
        return false;
    message = (struct netlink_message){ .head.nlmsg_type = RTM_GETNEIGH,
                                        .neighbour = { .ndm_family = family, .ndm_ifindex = interface } };
    return ask_kernel(&message, bytes, NDA_LLADDR, mac, sizeof(*mac));
}
