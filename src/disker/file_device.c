#include "disker/file_device.h"

#include "base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
    WAIT_MS = 10
};

int file_device_transfer(struct device_files files, struct device_operation *operation)
{
    int file = device_file_for(files, operation);
    if (operation->action == DEVICE_SYNC)
        return fdatasync(file) == 0 ? 0 : errno;
    for (size_t done = 0; done < operation->length;) {
        char *data = operation->data + done;
        off_t offset = (off_t)(operation->offset + done);
        ssize_t count = operation->action == DEVICE_READ ? pread(file, data, operation->length - done, offset)
                                                         : pwrite(file, data, operation->length - done, offset);
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EINTR)
            return count == 0 ? EIO : errno;
    }
    return 0;
}

static bool read_cached(struct device *device, const struct device_operation *read)
{
    struct file_device *self = CONTAINER_OF(device, struct file_device, device);
    if (!self->can_try_cache)
        return false;
    struct iovec vector = { read->data, read->length };
    ssize_t count = preadv2(self->files.reading, &vector, 1, (off_t)read->offset, RWF_NOWAIT);
    if (count < 0 && errno != EAGAIN && errno != EIO)
        self->can_try_cache = false;
    return count == (ssize_t)read->length;
}

static bool is_shorter_than(const struct device *device, uint64_t bytes)
{
    off_t end = lseek(CONTAINER_OF(device, struct file_device, device)->files.reading, 0, SEEK_END);
    return end >= 0 && (uint64_t)end < bytes;
}

void file_device_init(struct file_device *device, struct device_files files, const char *kind)
{
    *device = (struct file_device){
        .device = { .kind = kind, .read_cached = read_cached, .is_shorter_than = is_shorter_than },
        .files = files,
        .can_try_cache = true,
    };
    /* The next record on disk is seldom the next one wanted; readers of long bodies read ahead themselves. */
    posix_fadvise(files.reading, 0, 0, POSIX_FADV_RANDOM);
}

struct device *device_open_file(struct device_files files, const struct disk_settings *settings)
{
    struct device *device = uring_device_open(files, device_queue_depth(settings));
    if (!device)
        device = thread_device_open(files, device_queue_depth(settings));
    if (fcntl(files.reading, F_GETFL) & O_DIRECT)
        device = direct_device_open(device);
    return paced_device_open(device, settings);
}

void device_wait(struct device *device)
{
    if (device->poll(device))
        return;
    int due_ms = device->backlog ? device->backlog(device).poll_in_ms : -1;
    poll(&(struct pollfd){ .fd = device->ready_descriptor, .events = POLLIN }, 1,
         due_ms < 0 ? WAIT_MS : MIN(due_ms, WAIT_MS));
    clock_update();
}

static void note_end(struct device_operation *operation)
{
    operation->on_done = NULL;
}

bool device_do(struct device *device, struct device_operation operation)
{
    operation.on_done = note_end;
    device->submit(device, &operation);
    while (operation.on_done)
        device_wait(device);
    return operation.error == 0;
}

bool device_sync(struct device *device)
{
    return device_do(device, (struct device_operation){ .action = DEVICE_SYNC });
}
