/* Drives a file with io_uring. */
#include "disker/file_device.h"

#include "base/heap.h"

#include <errno.h>
#include <liburing.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    RETRIES_MAX = 16
};

struct uring_device {
    struct file_device base;
    struct io_uring ring;
    struct device_operations waiting;
    unsigned under_way, depth;
};

static struct uring_device *self_of(struct device *device)
{
    return CONTAINER_OF(device, struct uring_device, base.device);
}

static void submit(struct device *device, struct device_operation *operation)
{
    operation->transferred = operation->retries = 0;
    TAILQ_INSERT_TAIL(&self_of(device)->waiting, operation, link);
}

static void start_waiting(struct uring_device *self)
{
    struct device_operation *operation;
    while (self->under_way < self->depth && (operation = TAILQ_FIRST(&self->waiting))) {
        struct io_uring_sqe *entry = io_uring_get_sqe(&self->ring);
        if (!entry)
            break;
        TAILQ_REMOVE(&self->waiting, operation, link);
        self->under_way++;
        int file = device_file_for(self->base.files, operation);
        size_t done = operation->transferred;
        if (operation->action == DEVICE_SYNC)
            io_uring_prep_fsync(entry, file, IORING_FSYNC_DATASYNC);
        else
            io_uring_prep_rw(operation->action == DEVICE_READ ? IORING_OP_READ : IORING_OP_WRITE, entry, file,
                             operation->data + done, (unsigned)(operation->length - done), operation->offset + done);
        io_uring_sqe_set_data(entry, operation);
    }
    if (io_uring_sq_ready(&self->ring))
        io_uring_submit(&self->ring);
}

static void finish(struct uring_device *self, struct device_operation *operation, int result)
{
    operation->transferred += (size_t)MAX(result, 0);
    bool is_passing = device_error_is_passing(-result);
    if ((is_passing && operation->retries++ < RETRIES_MAX) ||
        (result > 0 && operation->transferred < operation->length)) {
        TAILQ_INSERT_HEAD(&self->waiting, operation, link);
        return;
    }
    /* What the ring keeps turning down, an ordinary call waits for. */
    operation->error = is_passing ? file_device_transfer(self->base.files, operation) : MAX(-result, 0);
    if (result == 0 && operation->transferred < operation->length)
        operation->error = EIO; /* past the end of the file */
    operation->on_done(operation);
}

static bool poll_ring(struct device *device)
{
    struct uring_device *self = self_of(device);
    start_waiting(self);
    bool finished = false;
    struct io_uring_cqe *completion;
    while (io_uring_cq_ready(&self->ring) && io_uring_peek_cqe(&self->ring, &completion) == 0) {
        struct device_operation *operation = io_uring_cqe_get_data(completion);
        int result = completion->res;
        io_uring_cqe_seen(&self->ring, completion);
        self->under_way--;
        finish(self, operation, result);
        finished = true;
    }
    return finished;
}

static void close_ring(struct device *device)
{
    io_uring_queue_exit(&self_of(device)->ring);
    free(self_of(device));
}

/* Seccomp does not see what a ring does, and an unrestricted one could open sockets and files. */
static bool restrict_and_enable(struct io_uring *ring)
{
    struct io_uring_restriction allowed[] = {
        { .opcode = IORING_RESTRICTION_SQE_OP, .sqe_op = IORING_OP_NOP },
        { .opcode = IORING_RESTRICTION_SQE_OP, .sqe_op = IORING_OP_READ },
        { .opcode = IORING_RESTRICTION_SQE_OP, .sqe_op = IORING_OP_WRITE },
        { .opcode = IORING_RESTRICTION_SQE_OP, .sqe_op = IORING_OP_FSYNC },
    };
    /* liburing 2.3 declares wrappers for these two, but does not export them. */
    return syscall(SYS_io_uring_register, ring->ring_fd, IORING_REGISTER_RESTRICTIONS, allowed, COUNT_OF(allowed)) ==
               0 &&
           syscall(SYS_io_uring_register, ring->ring_fd, IORING_REGISTER_ENABLE_RINGS, NULL, 0) == 0;
}

/* A sandbox may allow a ring to be made but not entered. */
static bool works(struct io_uring *ring)
{
    struct io_uring_cqe *completion;
    io_uring_prep_nop(io_uring_get_sqe(ring));
    if (io_uring_submit(ring) != 1 || io_uring_wait_cqe(ring, &completion) != 0)
        return false;
    io_uring_cqe_seen(ring, completion);
    return true;
}

struct device *uring_device_open(struct device_files files, unsigned reads_max)
{
    struct uring_device *self = heap_zeroed(1, sizeof(*self));
    self->depth = reads_max + WRITES_UNDER_WAY_MAX;
    if (io_uring_queue_init(self->depth, &self->ring, IORING_SETUP_R_DISABLED) != 0) {
        free(self);
        return NULL;
    }
    struct device *device = &self->base.device;
    if (!restrict_and_enable(&self->ring) || !works(&self->ring)) {
        close_ring(device);
        return NULL;
    }
    TAILQ_INIT(&self->waiting);
    file_device_init(&self->base, files, "io_uring");
    device->ready_descriptor = self->ring.ring_fd;
    device->submit = submit;
    device->poll = poll_ring;
    device->close = close_ring;
    return device;
}
