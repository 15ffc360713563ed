/* A small message with descriptors, between two processes. No call waits. */
#pragma once

#include "base/common.h"

enum {
    PARCEL_DESCRIPTORS_MAX = 128
};

struct parcel {
    uint64_t kind, number, subject;
    size_t descriptor_count;
    int descriptors[PARCEL_DESCRIPTORS_MAX];
};

enum parcel_result {
    PARCEL_RECEIVED,
    PARCEL_NONE,
    PARCEL_CLOSED
};

/* Both return false with errno set. The sender keeps its descriptors. */
bool parcel_open_pair(int ends[2]);
bool parcel_send(int end, const struct parcel *parcel);

/* The receiver owns the descriptors. If it had no room for them all, it gets none. */
enum parcel_result parcel_receive(int end, struct parcel *parcel);
void parcel_close_descriptors(struct parcel *parcel);
