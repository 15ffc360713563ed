/* The inside of a volume, for the files that make it up:
 *   segments.c  which segments are free, and the order of the others
 *   append.c    the open end of each log, write buffers and syncs
 *   listing.c   what a segment holds
 *   recovery.c  the map at a start
 *   reclaim.c   making room
 *   volume.c    reads, writes and releases */
#pragma once

#include "disker/volume.h"

enum segment_state {
    SEGMENT_FREE,    /* on disk too */
    SEGMENT_OPEN,    /* the end of a log */
    SEGMENT_CLOSED,  /* in a log */
    SEGMENT_EMPTIED, /* its survivors are copied, but not yet durably */
    SEGMENT_ERASING, /* its header is being marked free */
};

struct segment {
    struct segment_header header;
    enum segment_state state;
    uint32_t writes_under_way;
    uint64_t barrier; /* that it waits for, once emptied */
    TAILQ_ENTRY(segment) link;
};

TAILQ_HEAD(segment_list, segment);

struct listing {
    struct listed *lines; /* in the order of their serials */
    size_t count;
    uint32_t scanned_end; /* if it was made by a scan, the position after the last record; else 0 */
};

struct log_end {
    struct segment *segment; /* NULL if none is open */
    uint32_t position;       /* in the segment, where the next record goes */
    struct write_buffer *buffer;
    struct listing listing;
    unsigned unrecorded_releases; /* the listing's last ones, which no record has yet */
};

struct appender {
    struct log_end ends[LOG_COUNT];
    uint64_t last_serial;
    TAILQ_HEAD(write_buffers, write_buffer) buffers, spare_buffers;
    unsigned buffer_count;
    uint64_t writes_started;
    int64_t dirty_since_ms; /* 0 if all is on its way to the device */
    int64_t retry_at_ms;    /* 0 unless a write or sync has failed */
    int64_t warned_ms;

    /* A barrier is passed once all that was appended before it was asked for is durable. */
    uint64_t barriers_wanted, barriers_started, barriers_passed;
    uint64_t barrier_last_write;
    bool syncing;
    struct device_operation sync;
};

enum reclaim_step {
    RECLAIM_CHOOSE,
    RECLAIM_READ_LISTING,
    RECLAIM_CARRY_RELEASES,
    RECLAIM_COPY_SURVIVORS,
};

struct reclaimer {
    enum reclaim_step step;
    struct segment *victim;
    struct listing listing;
    size_t next_line;
    bool has_appended;
    bool reading;
    struct device_operation read; /* its data is the window onto the victim, or NULL */
    uint64_t debt_bytes;          /* copied and not yet earned by admissions, so that writes stay under twice those */
    uint32_t rounds_without_admission;
    struct pin_snapshot pins;
};

struct volume {
    const char *name;
    struct device *device;
    struct geometry geometry;
    uint64_t store_id;
    struct slot_map *map;
    struct ghost ghost;

    struct segment *segments;
    struct segment_list logs[LOG_COUNT], free, retiring; /* oldest first */
    uint32_t held[LOG_COUNT], free_count, retiring_count;
    uint64_t last_sequence;

    struct appender appender;
    struct reclaimer reclaimer;
    struct listing releases;       /* in force, but not yet in a log */
    struct listing early_releases; /* that came during the load */
    unsigned reads_under_way;
    int64_t damage_warned_ms;
    bool loaded, winding_down, must_be_emptied;
};

/* segments.c */

static inline uint32_t segment_number(const struct volume *volume, const struct segment *segment)
{
    return (uint32_t)(segment - volume->segments);
}

static inline uint64_t segment_offset(const struct volume *volume, const struct segment *segment)
{
    return geometry_segment_offset(&volume->geometry, segment_number(volume, segment));
}

static inline struct segment *segment_of_slot(const struct volume *volume, uint32_t slot)
{
    return &volume->segments[geometry_segment_of(&volume->geometry, slot)];
}

static inline struct record_site site_of_slot(const struct volume *volume, uint32_t slot)
{
    return (struct record_site){ segment_of_slot(volume, slot)->header.nonce, slot };
}

/* How many segments reclaiming keeps free. The last of them is for reclaiming alone. */
uint32_t segments_spare(const struct volume *volume);
struct census segments_census(const struct volume *volume);

/* Puts a segment that is in no list at the end of the one that its state calls for. */
void segments_enter(struct volume *volume, struct segment *segment, enum segment_state state);
void segments_move(struct volume *volume, struct segment *segment, enum segment_state state);

/* Returns a free segment, now open at the end of log, or NULL. */
struct segment *segments_open(struct volume *volume, enum segment_log log, bool may_take_last);

/* listing.c */

void listing_add(struct listing *listing, const struct listed *line);
void listing_free(struct listing *listing);

#define LISTING_FIRST_READ_BYTES (64 * KIB)

/* Fills an empty listing from tail, the end of the segment: from its directory, or by a scan if it has none that is
 * intact. Returns 0 when done, or else how long a tail it needs. */
size_t listing_read(struct listing *listing, const struct volume *volume, const struct segment *segment,
                    struct span tail);

/* append.c */

void append_open(struct volume *volume);
void append_close(struct volume *volume);

/* Carries on in a segment that an earlier run left open. Takes over the listing. */
void append_resume(struct volume *volume, struct segment *segment, struct listing *listing);

enum append_room {
    APPEND_READY,
    APPEND_NEEDS_BUFFER, /* until the device has caught up */
    APPEND_NEEDS_SEGMENT,
};

/* Call before each of the next two, for a release with 0 bytes. */
enum append_room append_make_room(struct volume *volume, enum segment_log log, uint32_t record_bytes,
                                  bool may_take_last);
/* Returns the place, with no weight. */
struct place append_item(struct volume *volume, enum segment_log log, const struct store_record *record);
void append_release(struct volume *volume, enum segment_log log, const struct listed *release);

/* Starts to write a header that says the segment is free. */
void append_erase(struct volume *volume, struct segment *segment);

/* Copies bytes that may not have reached the device yet. Returns false if they have. */
bool append_read_back(const struct volume *volume, uint64_t offset, char *data, size_t length);

/* Asks for a barrier, and returns its number. */
uint64_t append_barrier(struct volume *volume);

/* As volume_advance(). */
int append_advance(struct volume *volume);
bool append_is_idle(const struct volume *volume);

/* reclaim.c */

void reclaim_advance(struct volume *volume);
void reclaim_note_admission(struct volume *volume, uint32_t record_bytes);
void reclaim_close(struct volume *volume);

/* volume.c */

/* Notes that the head at slot is no longer key's, so that no later start brings it back. */
void volume_note_release(struct volume *volume, const struct store_key *key, uint32_t slot);

/* Puts a slice or head in the map at place; with a slice, its head learns that it has to stay. */
bool volume_map_item(struct volume *volume, const struct store_item *item, struct place place);

/* Whether bytes, read from site, are an intact record of the wanted item. */
bool volume_check_record(struct span bytes, struct record_site site, const struct store_item *wanted,
                         struct store_record *record);

void volume_warn_of_damage(struct volume *volume, uint32_t slot, int error);
