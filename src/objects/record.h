/* An object's metadata as the store keeps it, and the rules for chunks. docs/objects.md describes the bytes. */
#pragma once

#include "http/range.h"

#define OBJECT_KEY_BYTES_MAX (4 * KIB)
#define OBJECT_META_BYTES_MAX (16 * KIB)
#define OBJECT_CHUNK_BYTES_MIN (4 * KIB)
#define OBJECT_CHUNK_BYTES_MAX (8 * MIB)

struct object_record {
    struct span key, meta; /* meta is empty if there is none */
    uint64_t id;           /* random, and new whenever the object is created or replaced */
    uint32_t chunk_bytes;  /* may be 0 when encoding, for the default of a size that is not known yet */
    bool is_from_whole_put;
};

struct span object_record_encode(const struct object_record *record, struct arena *arena);

/* Borrows from metadata. Returns false if that is of another form, or damaged. */
bool object_record_decode(struct span metadata, uint64_t size, struct object_record *record);

uint32_t object_default_chunk_bytes(uint64_t size);

static inline bool object_chunk_bytes_are_valid(uint64_t bytes)
{
    return is_power_of_two(bytes) && bytes >= OBJECT_CHUNK_BYTES_MIN && bytes <= OBJECT_CHUNK_BYTES_MAX;
}

/* The whole chunks inside bytes, which may be none; and the chunks that bytes touches. */
struct byte_range object_chunks_inside(struct byte_range bytes, uint32_t chunk_bytes, uint64_t size);
struct byte_range object_chunks_around(struct byte_range bytes, uint32_t chunk_bytes, uint64_t size);
