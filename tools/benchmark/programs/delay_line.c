/* Usage: delay_line DEVICE MILLISECONDS
 * Makes a TUN device that holds each IPv4 packet for that long, and then gives it back with its two addresses swapped.
 * So a neighbour on that device is this machine itself, seen from far away. Not every kernel has netem. */
#include "base/common.h"

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <linux/virtio_net.h>
#include <net/if.h>
#include <netinet/ip.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/queue.h>
#include <time.h>
#include <unistd.h>

enum {
    PACKET_BYTES_MAX = sizeof(struct virtio_net_hdr) + IP_MAXPACKET,
    IP_START = sizeof(struct virtio_net_hdr),
    NS_PER_SECOND = 1000000000,
};

struct packet {
    STAILQ_ENTRY(packet) link;
    int64_t due_ns;
    size_t length;
    char bytes[];
};

static STAILQ_HEAD(, packet) under_way = STAILQ_HEAD_INITIALIZER(under_way);

static int64_t now_ns(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * NS_PER_SECOND + time.tv_nsec;
}

/* With the offloads, TCP hands over many segments as one packet, so that this program costs little. */
static int open_device(const char *name)
{
    struct ifreq request = { .ifr_flags = IFF_TUN | IFF_NO_PI | IFF_VNET_HDR };
    snprintf(request.ifr_name, sizeof request.ifr_name, "%s", name);
    int device = open("/dev/net/tun", O_RDWR | O_NONBLOCK);
    if (device < 0 || ioctl(device, TUNSETIFF, &request) < 0 ||
        ioctl(device, TUNSETOFFLOAD, (unsigned long)(TUN_F_CSUM | TUN_F_TSO4)) < 0)
        err(1, "cannot make the device %s", name);
    return device;
}

/* The checksums are sums, so the swap leaves them right. */
static void turn_round(char *bytes)
{
    struct iphdr head;
    memcpy(&head, bytes, sizeof head);
    uint32_t source = head.saddr;
    head.saddr = head.daddr;
    head.daddr = source;
    memcpy(bytes, &head, sizeof head);
}

static bool take_packet(int device, int64_t delay_ns)
{
    static char bytes[PACKET_BYTES_MAX];
    ssize_t length = read(device, bytes, sizeof bytes);
    if (length < 0 && errno != EAGAIN)
        err(1, "cannot read a packet");
    if (length < (ssize_t)(IP_START + sizeof(struct iphdr)) || bytes[IP_START] >> 4 != IPVERSION)
        return length > 0;
    turn_round(bytes + IP_START);
    struct packet *packet = malloc(sizeof *packet + length);
    if (!packet)
        err(1, "cannot hold a packet");
    *packet = (struct packet){ .due_ns = now_ns() + delay_ns, .length = length };
    memcpy(packet->bytes, bytes, length);
    STAILQ_INSERT_TAIL(&under_way, packet, link);
    return true;
}

/* Returns how long it is until the next is due. */
static int64_t deliver_packets(int device)
{
    for (struct packet *packet; (packet = STAILQ_FIRST(&under_way)); free(packet)) {
        int64_t left_ns = packet->due_ns - now_ns();
        if (left_ns > 0)
            return left_ns;
        if (write(device, packet->bytes, packet->length) < 0)
            err(1, "cannot deliver a packet");
        STAILQ_REMOVE_HEAD(&under_way, link);
    }
    return NS_PER_SECOND;
}

int main(int count, char **arguments)
{
    if (count != 3)
        errx(2, "usage: delay_line DEVICE MILLISECONDS");
    int64_t delay_ns = (int64_t)(strtod(arguments[2], NULL) * 1e6);
    struct pollfd device = { open_device(arguments[1]), POLLIN };
    for (;;) {
        int64_t left_ns = deliver_packets(device.fd);
        if (!take_packet(device.fd, delay_ns))
            ppoll(&device, 1, &(struct timespec){ left_ns / NS_PER_SECOND, left_ns % NS_PER_SECOND }, NULL);
    }
}
