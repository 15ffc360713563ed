/* Brings the file header to what the volume wants it to say. Both copies get each change, one after the other: so a
 * crash leaves one whole, and losing one later does not bring back an older truth. */
#include "disker/volume_state.h"

struct file_header *header_change(struct volume *volume, bool hold_log)
{
    volume->header.is_due = true;
    volume->header.holds_log |= hold_log;
    return &volume->header.wanted;
}

bool header_is_durable(const struct volume *volume)
{
    return !volume->header.is_due && volume->header.copies_left == 0 && volume->header.buffers == 0;
}

bool header_defers_releases(const struct volume *volume)
{
    return volume->header.durable.deferred.bytes > 0;
}

bool header_lets_log_change(struct volume *volume)
{
    if (volume->header.wanted.is_clean)
        header_change(volume, true)->is_clean = false;
    return !volume->header.holds_log;
}

void header_advance(struct volume *volume)
{
    struct header_update *update = &volume->header;
    if (update->buffers)
        return;
    if (update->copies_left == 0) {
        update->durable = update->writing;
        if (!update->is_due) {
            update->holds_log = false;
            return;
        }
        update->writing = update->wanted;
        update->writing.generation = update->durable.generation;
        update->copies_left = FILE_HEADER_COPIES;
        update->is_due = false;
    }
    update->copies_left--;
    struct write_buffer *buffer = writes_new_buffer(volume, 0, BLOCK_BYTES, &update->buffers);
    buffer->write.offset = format_encode_next_file_header(buffer->write.data, &update->writing);
    buffer->write.length = BLOCK_BYTES;
    buffer->is_urgent = true;
    writes_start(buffer);
}
