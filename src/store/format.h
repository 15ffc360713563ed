/* The bytes of a cache_dir file, as docs/store-format.md describes them. Encodes and checks; does no I/O.
 *
 * Each checksum is seeded with the store's id or the segment's nonce, and with where the thing lies. So nothing that
 * is left over from a segment's earlier use, written to the wrong place, or sent as part of a body passes for real. */
#pragma once

#include "store/eviction.h"
#include "store/item.h"

enum {
    FORMAT_VERSION = 1,
    BLOCK_BYTES = 4096, /* the unit of writing: no write touches a block that holds durable data */
    FILE_HEADER_COPIES = 2,
    RECORD_HEADER_BYTES = 80,
    SEGMENT_HEADER_COPIES = 2,
    LISTED_BYTES = 56,
    SEGMENT_FOOTER_BYTES = 48,
    SAVED_MAP_AREAS = 2,
    SAVED_SEGMENT_BYTES = 24,
    SAVED_ITEM_BYTES = 16,
    DEFERRED_RELEASE_BYTES = 8,
    EPOCHS_KEPT = 8,
};

struct geometry {
    uint64_t file_bytes;
    uint64_t map_area_bytes; /* of each of the areas between the file header and the segments */
    uint64_t first_segment_offset;
    uint32_t segment_bytes, segment_count, slot_bytes;
};

/* A slot size of 0 means the default. The map areas get room for this many items. */
struct geometry geometry_for(uint64_t file_bytes, uint32_t slot_bytes, uint64_t items);
bool geometry_is_sound(const struct geometry *geometry);

static inline uint64_t geometry_map_offset(const struct geometry *geometry, uint32_t area)
{
    return geometry->first_segment_offset - (SAVED_MAP_AREAS - area) * geometry->map_area_bytes;
}

static inline uint32_t geometry_slots_per_segment(const struct geometry *geometry)
{
    return geometry->segment_bytes / geometry->slot_bytes;
}

static inline uint32_t geometry_segment_of(const struct geometry *geometry, uint32_t slot)
{
    return slot / geometry_slots_per_segment(geometry);
}

static inline uint32_t geometry_first_slot(const struct geometry *geometry, uint32_t segment)
{
    return segment * geometry_slots_per_segment(geometry);
}

static inline uint64_t geometry_slot_offset(const struct geometry *geometry, uint32_t slot)
{
    return geometry->first_segment_offset + (uint64_t)slot * geometry->slot_bytes;
}

static inline uint64_t geometry_segment_offset(const struct geometry *geometry, uint32_t segment)
{
    return geometry_slot_offset(geometry, geometry_first_slot(geometry, segment));
}

/* Every write to a segment starts and ends on a multiple of this. The first such unit is its header. */
static inline uint32_t geometry_write_unit(const struct geometry *geometry)
{
    return MAX(geometry->slot_bytes, (uint32_t)BLOCK_BYTES);
}

/* The last block of a segment is the second copy of its header; the directory ends before it. */
static inline uint32_t geometry_directory_end(const struct geometry *geometry)
{
    return geometry->segment_bytes - BLOCK_BYTES;
}

static inline uint64_t geometry_header_offset(const struct geometry *geometry, uint32_t segment, unsigned copy)
{
    return geometry_segment_offset(geometry, segment) + (copy ? geometry_directory_end(geometry) : 0);
}

/* The map as it stood at one point of the log: a line for each segment, then one for each item. */
struct saved_map {
    bool exists;
    uint32_t area;
    uint64_t items, checksum;
    uint64_t serial; /* it has the effect of all lines up to this one */
};

/* A list of the ids of heads that the next start must release, in the map area that is not the saved map's. */
struct deferred_releases {
    uint64_t bytes; /* whole blocks; 0 if there is no list */
    uint64_t checksum;
};

/* See disker/epochs.h. All zero in a store that no run has used. */
struct epochs {
    uint64_t ids[EPOCHS_KEPT]; /* the current one first */
    uint32_t members;          /* of the current one */
};

struct file_header {
    uint32_t format_version;
    uint64_t generation; /* the copy with the higher one counts */
    uint64_t store_id;
    uint64_t run_id; /* see disker/tier_runs.h */
    struct epochs epochs;
    struct geometry geometry;
    struct saved_map map;
    struct deferred_releases deferred;
    uint64_t cut_at;           /* the file was found to end here, and has been extended again; or 0 */
    uint64_t map_needed_until; /* segments up to this sequence number cannot be trusted without the saved map */
    bool is_clean;             /* nothing was written after the map was saved */
    bool is_void;              /* releases could not be written, so nothing in the store may be used */
    bool is_blank;             /* no segment has been written under this store id */
};

enum file_header_state {
    FILE_HEADER_FOREIGN,
    FILE_HEADER_DAMAGED,
    FILE_HEADER_OTHER_VERSION,
    FILE_HEADER_OTHER_FEATURES,
    FILE_HEADER_VALID,
};

void format_encode_file_header(char block[BLOCK_BYTES], const struct file_header *header);
/* Raises the generation, and returns the offset of the copy that is to have it. */
uint64_t format_encode_next_file_header(char block[BLOCK_BYTES], struct file_header *header);
enum file_header_state format_decode_file_header(const char block[BLOCK_BYTES], struct file_header *header);

struct segment_header {
    uint64_t sequence; /* counts segments as they are opened; a freed one keeps its last */
    uint64_t nonce;    /* random for each use; 0 in a free segment */
    enum segment_log log;
};

void format_encode_segment_header(char block[BLOCK_BYTES], const struct segment_header *header, uint64_t store_id,
                                  uint32_t segment);
bool format_decode_segment_header(const char block[BLOCK_BYTES], uint64_t store_id, uint32_t segment,
                                  struct segment_header *header);

struct saved_segment {
    struct segment_header header;
    uint32_t open_at; /* where the next record would have gone; 0 unless it was the end of a log */
};

void format_encode_saved_segment(char out[SAVED_SEGMENT_BYTES], const struct saved_segment *saved);
struct saved_segment format_decode_saved_segment(const char in[SAVED_SEGMENT_BYTES]);

/* A saved map is checksummed in pieces of this size, each seeded with the result for the one before. */
#define SAVED_MAP_PIECE_BYTES (256 * KIB)

static inline uint64_t format_saved_table_bytes(const struct geometry *geometry)
{
    return round_up((uint64_t)geometry->segment_count * SAVED_SEGMENT_BYTES, BLOCK_BYTES);
}

enum record_kind {
    RECORD_ITEM = 1,
    RECORD_RELEASES = 2, /* its data is the lines that have no record of their own */
};

struct record_header {
    enum record_kind kind;
    uint32_t header_bytes;
    uint64_t serial; /* counts everything that is appended, over both logs */
    uint64_t payload_checksum;
    struct store_item item;
};

/* Where a record lies, as its checksum knows it. */
struct record_site {
    uint64_t nonce;
    uint32_t slot;
};

static inline uint32_t format_record_bytes(const struct store_item *item)
{
    return RECORD_HEADER_BYTES + item->metadata_bytes + item->data_bytes;
}

/* Writes header and payload. */
void format_encode_record(char *out, enum record_kind kind, const struct store_record *record, uint64_t serial,
                          struct record_site site);

/* Checks the header, and that the record lies within bytes. */
bool format_decode_record_header(struct span bytes, struct record_site site, struct record_header *header);

/* Checks the payload behind a header that was decoded from bytes. The record points into them. */
bool format_decode_payload(struct span bytes, const struct record_header *header, struct store_record *record);

enum listed_kind {
    LISTED_ITEM = 1,
    LISTED_RELEASE = 2,   /* of the head at slot */
    LISTED_KEPT_BODY = 3, /* the body in the released head at slot is now slice 0 */
};

enum listed_flag {
    LISTED_HAS_BODY = 1,     /* of a head */
    LISTED_ENDS_EARLIER = 2, /* of a release: it also ends any earlier head with its id, wherever that lies */
};

/* A line of a segment's directory. */
struct listed {
    uint16_t kind, flags;
    uint32_t slot, slice, record_bytes;
    struct store_key key; /* not in a release */
    union {
        uint64_t version;
        uint64_t head_id; /* in a release */
    };
    uint64_t serial;
    uint64_t sequence; /* of the segment that has slot; not in an item */
};

/* The line of a record in the segment that it lies in. */
struct listed listed_of_record(const struct store_item *item, uint32_t record_bytes, uint32_t slot, uint64_t serial);

void format_encode_listed(char out[LISTED_BYTES], const struct listed *listed);
struct listed format_decode_listed(const char in[LISTED_BYTES]);

static inline struct store_item listed_item(const struct listed *listed)
{
    return (struct store_item){ .key = listed->key, .version = listed->version, .slice = listed->slice };
}

/* A directory is count lines, then a footer. */
static inline uint64_t format_directory_bytes(uint64_t count)
{
    return count * LISTED_BYTES + SEGMENT_FOOTER_BYTES;
}

void format_encode_directory(char *out, const struct listed *lines, uint32_t count,
                             const struct segment_header *header);

/* tail runs up to geometry_directory_end(). Returns how much of it the directory takes, or 0 if there is no valid
 * footer. */
uint64_t format_directory_bytes_in(struct span tail, const struct segment_header *header);

/* Returns the lines, still encoded, or false if tail lacks some or they are damaged. */
bool format_decode_directory(struct span tail, const struct segment_header *header, struct span *lines);
