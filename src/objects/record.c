#include "objects/record.h"

#include "base/bytes.h"

enum {
    AT_FORM = 0,
    AT_FIXED_BYTES = 2,
    AT_CHUNK_BYTES = 4,
    AT_ID = 8,
    AT_FLAGS = 16,
    FIXED_BYTES = 24,
    LENGTH_BYTES = 4,

    FORM_OBJECT = 3, /* 1 and 2 are in http/stored_response.c */
    FLAG_FROM_WHOLE_PUT = 1,
};

#define DEFAULT_CHUNK_BYTES_MIN (64 * KIB)
#define DEFAULT_CHUNK_BYTES_MAX (2 * MIB)
#define DEFAULT_CHUNK_COUNT 64

static char *put_string(char *out, struct span string)
{
    put_le32(out, (uint32_t)string.length);
    return span_copy(out + LENGTH_BYTES, string);
}

struct span object_record_encode(const struct object_record *record, struct arena *arena)
{
    size_t bytes = FIXED_BYTES + LENGTH_BYTES + record->key.length + LENGTH_BYTES + record->meta.length;
    char *out = arena_zeroed(arena, bytes);
    out[AT_FORM] = FORM_OBJECT;
    put_le16(out + AT_FIXED_BYTES, FIXED_BYTES);
    put_le32(out + AT_CHUNK_BYTES, record->chunk_bytes);
    put_le64(out + AT_ID, record->id);
    put_le16(out + AT_FLAGS, record->is_from_whole_put ? FLAG_FROM_WHOLE_PUT : 0);
    put_string(put_string(out + FIXED_BYTES, record->key), record->meta);
    return (struct span){ out, bytes };
}

static bool take_string(struct span *rest, uint64_t bytes_max, struct span *string)
{
    if (rest->length < LENGTH_BYTES)
        return false;
    uint32_t length = get_le32(rest->data);
    *string = span_first(span_skip(*rest, LENGTH_BYTES), length);
    *rest = span_skip(*rest, LENGTH_BYTES + string->length);
    return string->length == length && length <= bytes_max;
}

bool object_record_decode(struct span metadata, uint64_t size, struct object_record *record)
{
    if (metadata.length < FIXED_BYTES || metadata.data[AT_FORM] != FORM_OBJECT)
        return false;
    uint16_t fixed_bytes = get_le16(metadata.data + AT_FIXED_BYTES);
    uint32_t chunk_bytes = get_le32(metadata.data + AT_CHUNK_BYTES);
    record->chunk_bytes = chunk_bytes ? chunk_bytes : object_default_chunk_bytes(size);
    record->id = get_le64(metadata.data + AT_ID);
    record->is_from_whole_put = get_le16(metadata.data + AT_FLAGS) & FLAG_FROM_WHOLE_PUT;
    struct span rest = span_skip(metadata, fixed_bytes);
    return fixed_bytes >= FIXED_BYTES && object_chunk_bytes_are_valid(record->chunk_bytes) &&
           take_string(&rest, OBJECT_KEY_BYTES_MAX, &record->key) &&
           take_string(&rest, OBJECT_META_BYTES_MAX, &record->meta);
}

uint32_t object_default_chunk_bytes(uint64_t size)
{
    uint32_t bytes = DEFAULT_CHUNK_BYTES_MIN;
    while (bytes < DEFAULT_CHUNK_BYTES_MAX && bytes < divide_up(size, DEFAULT_CHUNK_COUNT))
        bytes *= 2;
    return bytes;
}

struct byte_range object_chunks_inside(struct byte_range bytes, uint32_t chunk_bytes, uint64_t size)
{
    uint64_t start = round_up(bytes.start, chunk_bytes);
    uint64_t end = bytes.end == size ? size : round_down(bytes.end, chunk_bytes);
    return start < end ? (struct byte_range){ start, end } : (struct byte_range){ bytes.end, bytes.end };
}

struct byte_range object_chunks_around(struct byte_range bytes, uint32_t chunk_bytes, uint64_t size)
{
    return (struct byte_range){ round_down(bytes.start, chunk_bytes), MIN(round_up(bytes.end, chunk_bytes), size) };
}
