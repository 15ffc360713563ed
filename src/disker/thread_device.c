/* Drives a file with a few threads that call pread() and pwrite(), for where io_uring is refused. */
#include "disker/file_device.h"

#include "base/diag.h"
#include "base/heap.h"

#include <errno.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* Reads have threads of their own, so that they do not wait behind writes to a busy disk. */
enum {
    READING_THREADS_MAX = 16,
    WRITING_THREADS = 2
};

struct thread_pool {
    struct thread_device *device;
    struct device_operations waiting;
    pthread_cond_t has_work;
};

struct thread_device {
    struct file_device base;
    pthread_mutex_t lock; /* guards the lists and stopping */
    struct thread_pool readers, writers;
    struct device_operations finished;
    bool stopping;
    unsigned thread_count;
    pthread_t threads[READING_THREADS_MAX + WRITING_THREADS];
};

static struct thread_device *self_of(struct device *device)
{
    return CONTAINER_OF(device, struct thread_device, base.device);
}

static void *work(void *context)
{
    struct thread_pool *pool = context;
    struct thread_device *self = pool->device;
    pthread_mutex_lock(&self->lock);
    while (!self->stopping) {
        struct device_operation *operation = TAILQ_FIRST(&pool->waiting);
        if (!operation) {
            pthread_cond_wait(&pool->has_work, &self->lock);
            continue;
        }
        TAILQ_REMOVE(&pool->waiting, operation, link);
        pthread_mutex_unlock(&self->lock);
        operation->error = file_device_transfer(self->base.files, operation);
        pthread_mutex_lock(&self->lock);
        if (TAILQ_EMPTY(&self->finished))
            eventfd_write(self->base.device.ready_descriptor, 1);
        TAILQ_INSERT_TAIL(&self->finished, operation, link);
    }
    pthread_mutex_unlock(&self->lock);
    return NULL;
}

static void submit(struct device *device, struct device_operation *operation)
{
    struct thread_device *self = self_of(device);
    struct thread_pool *pool = operation->action == DEVICE_READ ? &self->readers : &self->writers;
    pthread_mutex_lock(&self->lock);
    TAILQ_INSERT_TAIL(&pool->waiting, operation, link);
    pthread_mutex_unlock(&self->lock);
    pthread_cond_signal(&pool->has_work);
}

static bool poll_threads(struct device *device)
{
    struct thread_device *self = self_of(device);
    struct device_operations finished = TAILQ_HEAD_INITIALIZER(finished);
    pthread_mutex_lock(&self->lock);
    bool any = !TAILQ_EMPTY(&self->finished);
    if (any)
        eventfd_read(device->ready_descriptor, &(eventfd_t){ 0 });
    TAILQ_CONCAT(&finished, &self->finished, link);
    pthread_mutex_unlock(&self->lock);

    for (struct device_operation *operation = TAILQ_FIRST(&finished), *next; operation; operation = next) {
        next = TAILQ_NEXT(operation, link);
        operation->on_done(operation);
    }
    return any;
}

static void close_threads(struct device *device)
{
    struct thread_device *self = self_of(device);
    pthread_mutex_lock(&self->lock);
    self->stopping = true;
    pthread_mutex_unlock(&self->lock);
    pthread_cond_broadcast(&self->readers.has_work);
    pthread_cond_broadcast(&self->writers.has_work);
    for (size_t i = 0; i < self->thread_count; i++)
        pthread_join(self->threads[i], NULL);
    close(device->ready_descriptor);
    free(self);
}

static void init_pool(struct thread_pool *pool, struct thread_device *self)
{
    pool->device = self;
    TAILQ_INIT(&pool->waiting);
    pthread_cond_init(&pool->has_work, NULL);
}

struct device *thread_device_open(struct device_files files, unsigned reads_max)
{
    struct thread_device *self = heap_zeroed(1, sizeof(*self));
    struct device *device = &self->base.device;
    file_device_init(&self->base, files, "pread and pwrite");
    device->submit = submit;
    device->poll = poll_threads;
    device->close = close_threads;
    device->ready_descriptor = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    int error = device->ready_descriptor < 0 ? errno : 0;

    pthread_mutex_init(&self->lock, NULL);
    TAILQ_INIT(&self->finished);
    init_pool(&self->readers, self);
    init_pool(&self->writers, self);
    self->thread_count = WRITING_THREADS + MIN(reads_max, READING_THREADS_MAX);
    for (size_t i = 0; i < self->thread_count && !error; i++)
        error = pthread_create(&self->threads[i], NULL, work, i < WRITING_THREADS ? &self->writers : &self->readers);
    if (error)
        diag_fatal("cannot start the threads for disk I/O: %s", strerror(error));
    return device;
}
