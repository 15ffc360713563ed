#include "disker/volume_state.h"

#include "base/hash.h"

uint32_t segments_spare(const struct volume *volume)
{
    /* A freed segment waits for two syncs, so the spare ones are what can be written in that time. */
    return MIN(MAX(volume->geometry.segment_count / 32, 2), 16);
}

struct occupancy segments_occupancy(const struct volume *volume)
{
    const struct segment *oldest = TAILQ_FIRST(&volume->logs[LOG_MAIN]);
    return (struct occupancy){
        .segments = volume->geometry.segment_count - segments_spare(volume),
        .held = { volume->held[LOG_PROBATION], volume->held[LOG_MAIN] },
        .oldest_in_main = oldest ? oldest->header.sequence : 0,
        .newest = volume->last_sequence,
    };
}

static struct segment_list *list_of(struct volume *volume, const struct segment *segment, uint32_t **count)
{
    if (segment->state == SEGMENT_FREE) {
        *count = &volume->free_count;
        return &volume->free;
    }
    if (segment->state == SEGMENT_EMPTIED || segment->state == SEGMENT_ERASING) {
        *count = &volume->retiring_count;
        return &volume->retiring;
    }
    *count = &volume->held[segment->header.log];
    return &volume->logs[segment->header.log];
}

void segments_enter(struct volume *volume, struct segment *segment, enum segment_state state)
{
    segment->state = state;
    uint32_t *count;
    struct segment_list *list = list_of(volume, segment, &count);
    TAILQ_INSERT_TAIL(list, segment, link);
    ++*count;
}

void segments_move(struct volume *volume, struct segment *segment, enum segment_state state)
{
    uint32_t *count;
    struct segment_list *list = list_of(volume, segment, &count);
    TAILQ_REMOVE(list, segment, link);
    --*count;
    segments_enter(volume, segment, state);
}

struct segment *segments_open(struct volume *volume, enum segment_log log, bool may_take_last)
{
    struct segment *segment = TAILQ_FIRST(&volume->free);
    if (!segment || (volume->free_count == 1 && !may_take_last))
        return NULL;
    segment->header = (struct segment_header){ ++volume->last_sequence, random64() | 1, log };
    segments_move(volume, segment, SEGMENT_OPEN);
    return segment;
}

void segments_write_header(struct volume *volume, struct segment *segment, unsigned copy)
{
    uint32_t number = segment_number(volume, segment);
    struct segment_header header = segment->header;
    if (segment->state == SEGMENT_ERASING)
        header.nonce = 0;
    struct write_buffer *buffer = writes_new_buffer(volume, geometry_header_offset(&volume->geometry, number, copy),
                                                    BLOCK_BYTES, &segment->buffers);
    format_encode_segment_header(buffer->write.data, &header, volume->store_id, number);
    buffer->write.length = BLOCK_BYTES;
    writes_start(buffer);
}

bool segments_still_hold(const struct volume *volume, const struct listed *line)
{
    const struct segment_header *header = &segment_of_slot(volume, line->slot)->header;
    return header->nonce && header->sequence == line->sequence;
}
