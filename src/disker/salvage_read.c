/* Reads a stretch of the device so that a bad block costs that block only. */
#include "disker/volume_state.h"

#include "base/heap.h"

enum {
    UNREADABLE_BLOCKS_MAX = 64 /* a dying disk may take seconds to refuse each */
};

static void on_read(struct device_operation *operation)
{
    struct salvage_read *read = CONTAINER_OF(operation, struct salvage_read, operation);
    size_t position = operation->offset - read->offset + operation->length;
    if (operation->error)
        volume_note_io_error(read->volume);
    if (operation->error && !read->by_blocks) {
        read->by_blocks = true;
        position = 0;
    } else if (operation->error) {
        if (++read->unreadable_blocks == UNREADABLE_BLOCKS_MAX)
            position = read->length;
        memset(operation->data, 0, (size_t)(read->data + position - operation->data));
    }
    read->busy = position < read->length;
    if (!read->busy)
        return;
    *operation =
        (struct device_operation){ DEVICE_READ, read->offset + position, read->data + position, BLOCK_BYTES, on_read };
    read->volume->device->submit(read->volume->device, operation);
}

void salvage_read_start(struct salvage_read *read, struct volume *volume, uint64_t offset, size_t length)
{
    assert(offset % BLOCK_BYTES == 0 && length % BLOCK_BYTES == 0 && length > 0);
    salvage_read_free(read);
    char *data = heap_aligned(BLOCK_BYTES, length);
    *read = (struct salvage_read){ offset,           data,
                                   length,           .busy = true,
                                   .volume = volume, .operation = { DEVICE_READ, offset, data, length, on_read } };
    volume->device->submit(volume->device, &read->operation);
}

void salvage_read_free(struct salvage_read *read)
{
    free(read->data);
    *read = (struct salvage_read){ 0 };
}
