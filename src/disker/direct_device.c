/* Makes reads fit O_DIRECT: each goes to whole blocks of private memory, and is copied from there. The disk may go on
 * filling that memory after the disker was killed, which would be fatal in a page that a worker has reused. */
#include "disker/device.h"

#include "base/heap.h"
#include "store/disk_channel.h"
#include "store/format.h"

/* Any record fits. Such memory is used again, since the heap would give it back and fault it in anew for each read. */
#define REUSED_BYTES (IO_PAGE_BYTES + BLOCK_BYTES)

struct direct_device {
    struct device device;
    struct device *inner;
    SLIST_HEAD(, aligned_read) spares; /* no more than were under way at once */
};

struct aligned_read {
    struct device_operation operation;
    struct device_operation *asked;
    struct direct_device *owner;
    SLIST_ENTRY(aligned_read) link;
};

static struct device *inner_of(const struct device *device)
{
    return CONTAINER_OF(device, struct direct_device, device)->inner;
}

static struct aligned_read *acquire_read(struct direct_device *self, size_t length)
{
    struct aligned_read *read = SLIST_FIRST(&self->spares);
    if (read && length <= REUSED_BYTES) {
        SLIST_REMOVE_HEAD(&self->spares, link);
        return read;
    }
    read = heap_allocate(sizeof(*read));
    *read =
        (struct aligned_read){ .operation.data = heap_aligned(BLOCK_BYTES, MAX(length, REUSED_BYTES)), .owner = self };
    return read;
}

static void free_read(struct aligned_read *read)
{
    free(read->operation.data);
    free(read);
}

static void on_read(struct device_operation *operation)
{
    struct aligned_read *read = CONTAINER_OF(operation, struct aligned_read, operation);
    struct device_operation *asked = read->asked;
    asked->error = operation->error;
    if (!asked->error)
        memcpy(asked->data, operation->data + (asked->offset - operation->offset), asked->length);
    if (operation->length <= REUSED_BYTES)
        SLIST_INSERT_HEAD(&read->owner->spares, read, link);
    else
        free_read(read);
    asked->on_done(asked);
}

static void submit(struct device *device, struct device_operation *operation)
{
    if (operation->action == DEVICE_READ) {
        uint64_t start = round_down(operation->offset, BLOCK_BYTES);
        size_t length = round_up(operation->offset + operation->length, BLOCK_BYTES) - start;
        struct aligned_read *read = acquire_read(CONTAINER_OF(device, struct direct_device, device), length);
        read->operation = (struct device_operation){ DEVICE_READ, start, read->operation.data, length, on_read };
        read->asked = operation;
        operation = &read->operation;
    }
    inner_of(device)->submit(inner_of(device), operation);
}

static bool poll_inner(struct device *device)
{
    return inner_of(device)->poll(inner_of(device));
}

static bool is_shorter_than(const struct device *device, uint64_t bytes)
{
    return inner_of(device)->is_shorter_than(inner_of(device), bytes);
}

static void close_both(struct device *device)
{
    struct direct_device *self = CONTAINER_OF(device, struct direct_device, device);
    self->inner->close(self->inner);
    for (struct aligned_read *read = SLIST_FIRST(&self->spares), *next; read; read = next) {
        next = SLIST_NEXT(read, link);
        free_read(read);
    }
    free(self);
}

struct device *direct_device_open(struct device *inner)
{
    struct direct_device *self = heap_allocate(sizeof(*self));
    *self = (struct direct_device){
        { inner->kind, inner->ready_descriptor, submit, poll_inner, close_both, .is_shorter_than = is_shorter_than },
        inner,
    };
    return &self->device;
}
