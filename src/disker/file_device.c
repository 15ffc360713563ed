#include "disker/file_device.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

int file_device_transfer(int file, struct device_operation *operation)
{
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

static int run(struct device *device, struct device_operation *operation, bool only_if_cached)
{
    struct file_device *self = CONTAINER_OF(device, struct file_device, device);
    if (!only_if_cached)
        return file_device_transfer(self->file, operation);
    if (!self->can_try_cache)
        return EAGAIN;
    struct iovec vector = { operation->data, operation->length };
    ssize_t count = preadv2(self->file, &vector, 1, (off_t)operation->offset, RWF_NOWAIT);
    if (count < 0 && errno != EAGAIN && errno != EIO)
        self->can_try_cache = false;
    return count == (ssize_t)operation->length ? 0 : EAGAIN;
}

static void expect(struct device *device, uint64_t offset, size_t length)
{
    posix_fadvise(CONTAINER_OF(device, struct file_device, device)->file, (off_t)offset, (off_t)length,
                  POSIX_FADV_WILLNEED);
}

void file_device_init(struct file_device *device, int file, const char *kind)
{
    *device = (struct file_device){
        .device = { .kind = kind, .run = run, .expect = expect },
        .file = file,
        .can_try_cache = true,
    };
    /* The next record on disk is seldom the next one wanted; readers of long bodies read ahead themselves. */
    posix_fadvise(file, 0, 0, POSIX_FADV_RANDOM);
}

struct device *device_open_file(int file)
{
    struct device *device = uring_device_open(file);
    return device ? device : thread_device_open(file);
}
