#include "ipc/message.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define WORDS_BYTES offsetof(struct ipc_message, descriptor_count)

union control_buffer {
    struct cmsghdr header;
    char bytes[CMSG_SPACE(IPC_MESSAGE_DESCRIPTORS_MAX * sizeof(int))];
};

bool ipc_message_open_pair(int ends[2])
{
    return socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) == 0;
}

bool ipc_message_send(int end, const struct ipc_message *message)
{
    size_t bytes = message->descriptor_count * sizeof(int);
    union control_buffer control = { .bytes = { 0 } };
    control.header = (struct cmsghdr){ .cmsg_len = CMSG_LEN(bytes), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS };
    memcpy(control.bytes + CMSG_LEN(0), message->descriptors, bytes);
    struct msghdr socket_message = { .msg_iov = &(struct iovec){ (void *)message, WORDS_BYTES },
                                     .msg_iovlen = 1,
                                     .msg_control = &control,
                                     .msg_controllen = bytes ? CMSG_SPACE(bytes) : 0 };
    return sendmsg(end, &socket_message, MSG_NOSIGNAL) >= 0;
}

enum ipc_message_result ipc_message_receive(int end, struct ipc_message *message)
{
    union control_buffer control;
    *message = (struct ipc_message){ 0 };
    struct msghdr socket_message = { .msg_iov = &(struct iovec){ message, WORDS_BYTES },
                                     .msg_iovlen = 1,
                                     .msg_control = &control,
                                     .msg_controllen = sizeof(control) };
    ssize_t count = recvmsg(end, &socket_message, MSG_CMSG_CLOEXEC);
    if (count <= 0)
        return count < 0 && (errno == EAGAIN || errno == EINTR) ? IPC_MESSAGE_NONE : IPC_MESSAGE_CLOSED;
    if (CMSG_FIRSTHDR(&socket_message) && control.header.cmsg_type == SCM_RIGHTS) {
        message->descriptor_count = (control.header.cmsg_len - CMSG_LEN(0)) / sizeof(int);
        memcpy(message->descriptors, control.bytes + CMSG_LEN(0), message->descriptor_count * sizeof(int));
    }
    if (socket_message.msg_flags & MSG_CTRUNC)
        ipc_message_close_descriptors(message);
    return IPC_MESSAGE_RECEIVED;
}

void ipc_message_close_descriptors(struct ipc_message *message)
{
    while (message->descriptor_count)
        close(message->descriptors[--message->descriptor_count]);
}
