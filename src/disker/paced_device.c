/* Decides when each operation goes to the device: no more at once than queue-depth, and no faster than max-swap-rate.
 *
 * Reads that have to queue go in sweeps of rising offset. A sweep takes only the reads that waited when it began,
 * so a stream of later ones starves nobody. Writes keep their order. */
#include "disker/file_device.h"

#include "base/clock.h"
#include "base/heap.h"

#define NS_PER_MS INT64_C(1000000)
/* A device that has rested may catch up on this much of its rate at once. */
#define BURST_NS (20 * NS_PER_MS)

struct paced_operation {
    struct device_operation operation;
    struct device_operation *asked;
    struct paced_device *device;
    TAILQ_ENTRY(paced_operation) link;
};

struct paced_device {
    struct device device;
    struct device *inner;
    unsigned depth, reads_under_way, writes_under_way;
    int64_t interval_ns, next_start_ns, timeout_ms;

    struct device_operation **sweep, **arrived;
    size_t sweep_count, sweep_next, arrived_count;
    int64_t sweep_waits_since_ms;
    struct device_operations writes;
    size_t write_count;
    bool write_has_turn;
    TAILQ_HEAD(, paced_operation) under_way; /* oldest first */
};

static struct paced_device *self_of(const struct device *device)
{
    return CONTAINER_OF(device, struct paced_device, device);
}

static size_t reads_waiting(const struct paced_device *self)
{
    return self->sweep_count - self->sweep_next + self->arrived_count;
}

static void submit(struct device *device, struct device_operation *operation)
{
    struct paced_device *self = self_of(device);
    operation->submitted_ms = clock_steady_ms();
    if (operation->action == DEVICE_READ) {
        *ARRAY_APPEND(self->arrived, self->arrived_count) = operation;
    } else {
        TAILQ_INSERT_TAIL(&self->writes, operation, link);
        self->write_count++;
    }
}

static unsigned *count_under_way(struct paced_device *self, const struct device_operation *operation)
{
    return operation->action == DEVICE_READ ? &self->reads_under_way : &self->writes_under_way;
}

static void on_done(struct device_operation *operation)
{
    struct paced_operation *paced = CONTAINER_OF(operation, struct paced_operation, operation);
    struct device_operation *asked = paced->asked;
    TAILQ_REMOVE(&paced->device->under_way, paced, link);
    --*count_under_way(paced->device, operation);
    asked->error = operation->error;
    free(paced);
    asked->on_done(asked);
}

static void start(struct paced_device *self, struct device_operation *asked)
{
    struct paced_operation *paced = heap_allocate(sizeof(*paced));
    *paced = (struct paced_operation){ *asked, asked, self };
    paced->operation.on_done = on_done;
    paced->operation.submitted_ms = clock_steady_ms();
    TAILQ_INSERT_TAIL(&self->under_way, paced, link);
    ++*count_under_way(self, asked);
    self->next_start_ns = MAX(self->next_start_ns, clock_steady_ns() - BURST_NS) + self->interval_ns;
    self->write_has_turn = asked->action == DEVICE_READ;
    self->inner->submit(self->inner, &paced->operation);
}

static int compare_offsets(const void *left, const void *right)
{
    uint64_t a = (*(struct device_operation *const *)left)->offset;
    uint64_t b = (*(struct device_operation *const *)right)->offset;
    return COMPARE(a, b);
}

static struct device_operation *take_read(struct paced_device *self)
{
    if (self->sweep_next == self->sweep_count) {
        free(self->sweep);
        self->sweep = self->arrived;
        self->sweep_count = self->arrived_count;
        self->sweep_waits_since_ms = self->sweep[0]->submitted_ms;
        self->arrived = NULL;
        self->arrived_count = self->sweep_next = 0;
        qsort(self->sweep, self->sweep_count, sizeof(struct device_operation *), compare_offsets);
    }
    return self->sweep[self->sweep_next++];
}

static struct device_operation *take_write(struct paced_device *self)
{
    struct device_operation *write = TAILQ_FIRST(&self->writes);
    TAILQ_REMOVE(&self->writes, write, link);
    self->write_count--;
    return write;
}

static bool read_has_place(const struct paced_device *self)
{
    return reads_waiting(self) && self->reads_under_way < self->depth;
}

static bool write_has_place(const struct paced_device *self)
{
    return self->write_count && self->writes_under_way < MIN(self->depth, WRITES_UNDER_WAY_MAX);
}

static bool poll_paced(struct device *device)
{
    struct paced_device *self = self_of(device);
    while (self->next_start_ns <= clock_steady_ns() && (read_has_place(self) || write_has_place(self))) {
        bool write = write_has_place(self) && (self->write_has_turn || !read_has_place(self));
        start(self, write ? take_write(self) : take_read(self));
    }
    return self->inner->poll(self->inner);
}

static struct device_backlog backlog(const struct device *device)
{
    const struct paced_device *self = self_of(device);
    int64_t now_ms = clock_steady_ms();
    struct device_backlog result = { .poll_in_ms = -1 };
    if (!TAILQ_EMPTY(&self->under_way))
        result.stalled_ms = now_ms - TAILQ_FIRST(&self->under_way)->operation.submitted_ms;
    if (read_has_place(self) || write_has_place(self))
        result.poll_in_ms = (int)divide_up((uint64_t)MAX(self->next_start_ns - clock_steady_ns(), 0), NS_PER_MS);

    /* A new read is expected to wait as long as the oldest in the queue has, or as the rate dictates. */
    if (self->sweep_next < self->sweep_count)
        result.expected_wait_ms = now_ms - self->sweep_waits_since_ms;
    else if (self->arrived_count)
        result.expected_wait_ms = now_ms - self->arrived[0]->submitted_ms;
    int64_t paced_ms = (int64_t)(reads_waiting(self) + self->write_count) * self->interval_ns / NS_PER_MS;
    result.expected_wait_ms = MAX(result.expected_wait_ms, paced_ms);
    const struct paced_operation *oldest = TAILQ_FIRST(&self->under_way);
    if (oldest && oldest->operation.action == DEVICE_READ)
        result.expected_wait_ms = MAX(result.expected_wait_ms, result.stalled_ms);
    result.is_too_long = self->timeout_ms && result.expected_wait_ms > self->timeout_ms;
    return result;
}

/* A miss in the page cache starts I/O, which must not get past the queue or the rate. */
static bool read_cached(struct device *device, const struct device_operation *read)
{
    struct paced_device *self = self_of(device);
    return self->inner->read_cached && self->interval_ns == 0 &&
           self->reads_under_way + reads_waiting(self) < self->depth && self->inner->read_cached(self->inner, read);
}

static bool is_shorter_than(const struct device *device, uint64_t bytes)
{
    const struct device *inner = self_of(device)->inner;
    return inner->is_shorter_than && inner->is_shorter_than(inner, bytes);
}

static void close_paced(struct device *device)
{
    struct paced_device *self = self_of(device);
    self->inner->close(self->inner);
    free(self->sweep);
    free(self->arrived);
    free(self);
}

struct device *paced_device_open(struct device *inner, const struct disk_settings *settings)
{
    struct paced_device *self = heap_allocate(sizeof(*self));
    *self = (struct paced_device){
        .device = { inner->kind, inner->ready_descriptor, submit, poll_paced, close_paced, read_cached, backlog,
                    is_shorter_than },
        .inner = inner,
        .depth = device_queue_depth(settings),
        .interval_ns = settings->max_swap_rate ? 1000 * NS_PER_MS / settings->max_swap_rate : 0,
        .timeout_ms = settings->swap_timeout_ms,
    };
    TAILQ_INIT(&self->writes);
    TAILQ_INIT(&self->under_way);
    return &self->device;
}
