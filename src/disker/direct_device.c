/* Makes reads fit O_DIRECT: each goes to whole blocks of private memory, and is copied from there. The disk may go on
 * filling that memory after the disker was killed, which would be fatal in a page that a worker has reused. */
#include "disker/device.h"

#include "base/heap.h"
#include "store/format.h"

struct direct_device {
    struct device device;
    struct device *inner;
};

struct aligned_read {
    struct device_operation operation;
    struct device_operation *asked;
};

static struct device *inner_of(const struct device *device)
{
    return CONTAINER_OF(device, struct direct_device, device)->inner;
}

static void on_read(struct device_operation *operation)
{
    struct aligned_read *read = CONTAINER_OF(operation, struct aligned_read, operation);
    struct device_operation *asked = read->asked;
    asked->error = operation->error;
    if (!asked->error)
        memcpy(asked->data, operation->data + (asked->offset - operation->offset), asked->length);
    free(operation->data);
    free(read);
    asked->on_done(asked);
}

static void submit(struct device *device, struct device_operation *operation)
{
    if (operation->action == DEVICE_READ) {
        uint64_t start = round_down(operation->offset, BLOCK_BYTES);
        size_t length = round_up(operation->offset + operation->length, BLOCK_BYTES) - start;
        struct aligned_read *read = heap_allocate(sizeof(*read));
        *read = (struct aligned_read){ { DEVICE_READ, start, heap_aligned(BLOCK_BYTES, length), length, on_read },
                                       operation };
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
    inner_of(device)->close(inner_of(device));
    free(CONTAINER_OF(device, struct direct_device, device));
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
