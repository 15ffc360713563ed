#include "ipc/parcel.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define WORDS_BYTES offsetof(struct parcel, descriptor_count)

union rights {
    struct cmsghdr header;
    char bytes[CMSG_SPACE(PARCEL_DESCRIPTORS_MAX * sizeof(int))];
};

bool parcel_open_pair(int ends[2])
{
    return socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) == 0;
}

bool parcel_send(int end, const struct parcel *parcel)
{
    size_t bytes = parcel->descriptor_count * sizeof(int);
    union rights rights = { .bytes = { 0 } };
    rights.header = (struct cmsghdr){ .cmsg_len = CMSG_LEN(bytes), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS };
    memcpy(rights.bytes + CMSG_LEN(0), parcel->descriptors, bytes);
    struct msghdr message = { .msg_iov = &(struct iovec){ (void *)parcel, WORDS_BYTES },
                              .msg_iovlen = 1,
                              .msg_control = &rights,
                              .msg_controllen = bytes ? CMSG_SPACE(bytes) : 0 };
    return sendmsg(end, &message, MSG_NOSIGNAL) >= 0;
}

enum parcel_result parcel_receive(int end, struct parcel *parcel)
{
    union rights rights;
    *parcel = (struct parcel){ 0 };
    struct msghdr message = { .msg_iov = &(struct iovec){ parcel, WORDS_BYTES },
                              .msg_iovlen = 1,
                              .msg_control = &rights,
                              .msg_controllen = sizeof(rights) };
    ssize_t count = recvmsg(end, &message, MSG_CMSG_CLOEXEC);
    if (count <= 0)
        return count < 0 && (errno == EAGAIN || errno == EINTR) ? PARCEL_NONE : PARCEL_CLOSED;
    if (CMSG_FIRSTHDR(&message) && rights.header.cmsg_type == SCM_RIGHTS) {
        parcel->descriptor_count = (rights.header.cmsg_len - CMSG_LEN(0)) / sizeof(int);
        memcpy(parcel->descriptors, rights.bytes + CMSG_LEN(0), parcel->descriptor_count * sizeof(int));
    }
    if (message.msg_flags & MSG_CTRUNC)
        parcel_close_descriptors(parcel);
    return PARCEL_RECEIVED;
}

void parcel_close_descriptors(struct parcel *parcel)
{
    while (parcel->descriptor_count)
        close(parcel->descriptors[--parcel->descriptor_count]);
}
