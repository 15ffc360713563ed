/* A small message with descriptors, between two processes. No call waits. */
#pragma once

#include "base/common.h"

enum {
    IPC_MESSAGE_DESCRIPTORS_MAX = 128
};

struct ipc_message {
    uint64_t kind, number, subject;
    size_t descriptor_count;
    int descriptors[IPC_MESSAGE_DESCRIPTORS_MAX];
};

enum ipc_message_result {
    IPC_MESSAGE_RECEIVED,
    IPC_MESSAGE_NONE,
    IPC_MESSAGE_CLOSED
};

/* Both return false with errno set. The sender keeps its descriptors. */
bool ipc_message_open_pair(int ends[2]);
bool ipc_message_send(int end, const struct ipc_message *message);

/* The receiver owns the descriptors. If it had no room for them all, it gets none. */
enum ipc_message_result ipc_message_receive(int end, struct ipc_message *message);
void ipc_message_close_descriptors(struct ipc_message *message);
