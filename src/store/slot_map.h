/* Where each item of one cache_dir lies, in shared memory.
 *
 * Only the disker adds and removes items. Workers look, to save a trip to the disker for what is not there, and raise
 * weights; what they see is a hint, and the disker's own lookup decides.
 *
 * An item goes in the emptier of two buckets of 16, and the table is at most 11/16 full. That all but rules out a
 * full bucket, so items never move and none is pushed out for hashing like another. */
#pragma once

#include "store/release_ring.h"

struct place {
    uint32_t slot;
    uint32_t sectors;      /* the record's length in units of SECTOR_BYTES */
    uint16_t version_tag;  /* of a head: tells its slices from those of older versions */
    uint8_t weight;        /* see eviction.h */
    bool in_second_bucket; /* set by slot_map_next() only */
    bool is_head;
    bool has_body;         /* of a head: the body is inline */
    bool has_newer_slices; /* of a head: it must stay for their sake */
};

enum {
    SECTOR_BYTES = 512
};

struct slot_map {
    struct slot_bucket *buckets;
    uint64_t bucket_count;
    uint64_t capacity;
    uint64_t count; /* the disker's own */
    struct release_ring *releases;
};

/* How many items a cache_dir of this size must be able to hold. An average of 0 means the default. */
uint64_t slot_map_capacity_for(uint64_t store_bytes, uint64_t average_object_bytes);

void slot_map_create(struct slot_map *map, uint64_t capacity);
void slot_map_destroy(struct slot_map *map);
size_t slot_map_bytes(const struct slot_map *map);

/* For any process. */
bool slot_map_contains(const struct slot_map *map, uint64_t id);
void slot_map_note_hit(const struct slot_map *map, uint64_t id);

/* For the disker. */
void slot_map_clear(struct slot_map *map);
/* Says that about this many items are coming, so that memory which they would all touch is got in large pieces.
 * Call with piece counting from 0 until it returns false. */
bool slot_map_expect(struct slot_map *map, uint64_t items, size_t piece);
bool slot_map_get(const struct slot_map *map, uint64_t id, struct place *place);
/* Adds the item or changes its place. Returns false if there is no room for it. */
bool slot_map_set(struct slot_map *map, uint64_t id, const struct place *place);
void slot_map_remove(struct slot_map *map, uint64_t id);

/* Finds the first item from *cursor, which starts at 0, to before stop, and moves past it. Items never move, so the map
 * may be changed between calls. */
bool slot_map_next(const struct slot_map *map, uint64_t *cursor, uint64_t stop, uint64_t *id, struct place *place);
uint64_t slot_map_end(const struct slot_map *map);

/* Adds an item that is not in the map to the bucket in which slot_map_next() found it. So all that was in a map fits
 * in another of the same size, and is filled in from front to back. */
bool slot_map_restore(struct slot_map *map, uint64_t id, const struct place *place);

/* A place as one word. This is part of the disk format. */
uint64_t place_pack(const struct place *place);
struct place place_unpack(uint64_t word);
