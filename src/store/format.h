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
    LISTED_BYTES = 48,
    SEGMENT_FOOTER_BYTES = 48,
};

struct geometry {
    uint64_t file_bytes;
    uint64_t first_segment_offset;
    uint32_t segment_bytes, segment_count, slot_bytes;
};

struct geometry geometry_for(uint64_t file_bytes);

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

struct file_header {
    uint32_t format_version;
    uint64_t generation; /* the copy with the higher one counts */
    uint64_t store_id;
    struct geometry geometry;
};

enum file_header_state {
    FILE_HEADER_FOREIGN,
    FILE_HEADER_DAMAGED,
    FILE_HEADER_OTHER_VERSION,
    FILE_HEADER_VALID,
};

void format_encode_file_header(char block[BLOCK_BYTES], const struct file_header *header);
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

enum record_kind {
    RECORD_ITEM = 1,
    RECORD_RELEASES = 2, /* its data is a list of releases */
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
    LISTED_RELEASE = 2,
};

/* A line of a segment's directory. A release names the very record that it ends, so it cannot harm a later head. */
struct listed {
    enum listed_kind kind;
    struct store_key key;
    uint64_t version; /* in a release: the sequence number of the segment that has the head */
    uint64_t serial;
    uint32_t slot, slice, record_bytes;
};

void format_encode_listed(char out[LISTED_BYTES], const struct listed *listed);
struct listed format_decode_listed(const char in[LISTED_BYTES]);

static inline struct store_item listed_item(const struct listed *listed)
{
    return (struct store_item){ .key = listed->key, .version = listed->version, .slice = listed->slice };
}

/* The directory ends where the segment does: count lines, then a footer. */
static inline uint64_t format_directory_bytes(uint64_t count)
{
    return count * LISTED_BYTES + SEGMENT_FOOTER_BYTES;
}

void format_encode_directory(char *out, const struct listed *lines, uint32_t count,
                             const struct segment_header *header);

/* tail is the end of a segment. Returns how much of that end the directory takes, or 0 if there is no valid footer. */
uint64_t format_directory_bytes_in(struct span tail, const struct segment_header *header);

/* Returns the lines, still encoded, or false if tail lacks some or they are damaged. */
bool format_decode_directory(struct span tail, const struct segment_header *header, struct span *lines);
