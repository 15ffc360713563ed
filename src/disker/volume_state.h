/* The inside of a volume, for the files that make it up:
 *   segments.c       which segments are free, and the order of the others
 *   writes.c         buffers on their way to the device, syncs and retries
 *   append.c         the open end of each log, and barriers
 *   header_update.c  changes to the file header
 *   items.c          the map, kept in step with the segments
 *   releases.c       making releases, and knowing when they are durable
 *   reads.c          reading items
 *   salvage_read.c   reading around bad blocks
 *   listing.c        what a segment holds
 *   reclaim.c        making room, within the credit of credit.h
 *   checkpoint.c     saving the map
 *   deferred.c       releases that wait for the next start
 *   recovery.h       the map at a start
 *   volume.c         admitting items, and driving the rest */
#pragma once

#include "disker/credit.h"
#include "disker/volume.h"

struct listing {
    struct listed *lines; /* in the order of their serials */
    size_t count;
    uint32_t scanned_end; /* if it was made by a scan, the position after the last record; else 0 */
};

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
    uint32_t buffers; /* that are not yet durable */
    uint32_t items;   /* in the map */
    uint64_t barrier; /* that it waits for, once emptied */
    uint64_t map;     /* the number of the saved map that it waits for too */
    /* These stay in the map until it is free: till then a crash can bring them back, so a release must find them. */
    struct listing evicted_heads;
    TAILQ_ENTRY(segment) link;
};

TAILQ_HEAD(segment_list, segment);

enum buffer_state {
    BUFFER_FILLING,
    BUFFER_WRITING,
    BUFFER_WRITTEN,
    BUFFER_SYNCING,
    BUFFER_FAILED,
};

struct write_buffer {
    struct device_operation write;
    struct volume *volume;
    size_t capacity;
    uint32_t *owner_count; /* counts it until it is durable */
    uint64_t number;       /* among the writes started */
    enum buffer_state state;
    bool is_urgent; /* is synced without waiting for a barrier */
    bool has_failed, must_repeat, is_in_pool;
    TAILQ_ENTRY(write_buffer) link;
};

struct writes {
    TAILQ_HEAD(write_buffers, write_buffer) buffers, spare_buffers;
    char *pool; /* the memory of the buffers of the log */
    size_t pool_bytes;
    size_t full_bytes, log_capacity; /* of a buffer of the log */
    uint64_t buffered_bytes, buffered_bytes_max;
    uint64_t started;
    unsigned failing;    /* buffers that have failed and are still not durable */
    int64_t retry_at_ms; /* or 0 */
    bool syncing;
    struct device_operation sync;
};

enum {
    LINES_ROOM_UNITS = 3 /* the write units that two copies of a record of lines may take */
};

struct log_end {
    struct segment *segment; /* NULL if none is open */
    uint32_t position;       /* in the segment, where the next record goes */
    struct write_buffer *buffer;
    struct listing listing;
    unsigned unrecorded; /* the listing's last lines that are not items, which no record has yet */
};

struct appender {
    struct log_end ends[LOG_COUNT];
    uint64_t last_serial;
    int64_t dirty_since_ms; /* 0 if all is under a barrier */
    uint64_t dirty_bytes;

    /* A barrier is passed once all that was appended before it was asked for is durable. */
    uint64_t barriers_wanted, barriers_started, barriers_passed;
    uint64_t barrier_last_write;
};

struct header_update {
    struct file_header wanted, writing, durable;
    bool is_due;
    bool holds_log; /* nothing may be written to a segment until the header is as wanted */
    unsigned copies_left;
    uint32_t buffers;
};

/* How far releasing had come at some moment. */
struct release_marks {
    uint64_t noted, ring_added, barriers;
};

struct releases {
    struct listing waiting; /* in force, but not yet in a log */
    size_t next_waiting;
    uint64_t noted, barriers_asked, barriers_passed;
    struct release_marks under_barrier, durable;
    uint64_t deferred;          /* how many of those noted came from the list of deferred ones */
    uint64_t vouched_by_header; /* these many must be durable before it may stop being void, or deferring releases */

    /* The standing of the head that was superseded last, for its successor. */
    uint64_t superseded_id;
    struct place superseded;
    enum segment_log superseded_log;
};

/* A read that goes on block by block if it fails. What stays unreadable reads as zeroes. */
struct salvage_read {
    uint64_t offset;
    char *data;
    size_t length;
    bool busy, by_blocks;
    unsigned unreadable_blocks;
    struct volume *volume;
    struct device_operation operation;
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
    bool has_appended, victim_needs_map;
    struct salvage_read window;
    struct credit credit;
    uint64_t evicted_heads;
    struct pin_snapshot pins;
};

enum checkpoint_step {
    CHECKPOINT_WAIT,
    CHECKPOINT_DUMP,
    CHECKPOINT_SYNC,
    CHECKPOINT_COMMIT,
};

struct checkpoint {
    enum checkpoint_step step;
    uint64_t started, saved, wanted; /* numbers of saved maps */
    bool has_overflowed;

    /* Of the one under way, or else of the last. */
    struct saved_map map;
    uint64_t sequence, admitted_bytes;
    int64_t started_ms;
    bool outruns_log;
    bool was_quiet; /* at its start the volume was winding down, and reclaiming nothing */
    struct saved_segment *table;
    uint64_t cursor, position, barrier;
    struct write_buffer *piece;
    uint32_t buffers;
};

struct volume {
    const char *name;
    struct device *device;
    struct geometry geometry;
    uint64_t store_id, written_end;
    struct slot_map *map;
    struct ghost ghost;

    struct segment *segments;
    struct segment_list logs[LOG_COUNT], free, retiring; /* oldest first */
    uint32_t held[LOG_COUNT], free_count, retiring_count;
    uint64_t last_sequence;

    struct writes writes;
    struct appender appender;
    struct header_update header;
    struct releases releases;
    struct reclaimer reclaimer;
    struct checkpoint checkpoint;
    struct volume_statistics statistics;
    unsigned reads_under_way;
    int64_t damage_warned_ms, trouble_warned_ms;
    bool offline, ignores_saved_map, loaded, winding_down, must_be_emptied;
    bool hangs, is_too_slow, has_warned_of_trouble;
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
struct occupancy segments_occupancy(const struct volume *volume);

/* Puts a segment that is in no list at the end of the one that its state calls for. */
void segments_enter(struct volume *volume, struct segment *segment, enum segment_state state);
void segments_move(struct volume *volume, struct segment *segment, enum segment_state state);

/* Returns a free segment, now open at the end of log, or NULL. */
struct segment *segments_open(struct volume *volume, enum segment_log log, bool may_take_last);

/* Starts to write one copy of the header. It says "free" while the segment is being erased. */
void segments_write_header(struct volume *volume, struct segment *segment, unsigned copy);

/* Whether the record that a release or a kept body names may still be on disk. */
bool segments_still_hold(const struct volume *volume, const struct listed *line);

/* writes.c */

void writes_open(struct volume *volume, uint32_t write_bytes);
void writes_close(struct volume *volume);

struct write_buffer *writes_new_buffer(struct volume *volume, uint64_t offset, size_t capacity, uint32_t *owner_count);
void writes_start(struct write_buffer *buffer);

/* Retries what is due, and starts a sync if that brings the writes up to this number closer to being durable. */
void writes_advance(struct volume *volume, uint64_t wanted_number);
bool writes_are_durable(const struct volume *volume, uint64_t last_number);
bool writes_are_under_way(const struct volume *volume);

/* To how many segments the writes that a crash loses may belong. */
uint32_t writes_segments_at_risk(const struct volume *volume);

/* Does the read from a buffer, if its bytes are in one. */
bool writes_read_back(const struct volume *volume, const struct device_operation *read);

/* append.c */

/* Carries on in a segment that an earlier run left open. Takes over the listing. */
void append_resume(struct volume *volume, struct segment *segment, struct listing *listing);

enum append_room {
    APPEND_READY,
    APPEND_NEEDS_BUFFER, /* until the device has caught up */
    APPEND_NEEDS_SEGMENT,
};

/* Call before each of the next two; for a line with 0 bytes. */
enum append_room append_make_room(struct volume *volume, enum segment_log log, uint32_t record_bytes,
                                  bool may_take_last);
struct listed append_item(struct volume *volume, enum segment_log log, const struct store_record *record);
void append_line(struct volume *volume, enum segment_log log, const struct listed *line);

/* Asks for a barrier, and returns its number. */
uint64_t append_barrier(struct volume *volume);

/* Returns when it is next due, or INT64_MAX. */
int64_t append_advance(struct volume *volume);
bool append_is_idle(const struct volume *volume);

/* header_update.c */

/* Returns the header to change. With hold_log, no segment is written to until the change is durable. */
struct file_header *header_change(struct volume *volume, bool hold_log);
void header_advance(struct volume *volume);
bool header_is_durable(const struct volume *volume);

/* Whether any copy may list deferred releases. */
bool header_defers_releases(const struct volume *volume);

/* Call before writing to a segment. Returns false if that has to wait for the header. */
bool header_lets_log_change(struct volume *volume);

/* items.c */

/* Puts the item of a line in the map; with a slice, its head learns that it has to stay. A head that finds no room
 * is released. */
bool items_add(struct volume *volume, const struct listed *line, unsigned weight);
void items_count(struct volume *volume, const struct place *place);
void items_remove(struct volume *volume, uint64_t id, const struct place *place);

/* Whether the record of a line is in the map: as what the line says, or as the body that a head left behind. */
bool items_find(const struct volume *volume, const struct listed *line, struct store_item *item, struct place *place);

/* Looks at the whole map, so it is for when no listing says what lies in the segment. */
void items_remove_all_in(struct volume *volume, const struct segment *segment);

static inline uint64_t head_id_of(const struct store_key *key)
{
    struct store_item head = store_head_named(*key);
    return store_item_id(&head);
}

/* releases.c */

void releases_open(struct volume *volume);
void releases_close(struct volume *volume);

/* Notes that the head at slot, and no other, is dead, so that no later start brings it back. */
void releases_note(struct volume *volume, uint64_t head_id, uint32_t slot);
void releases_remove_head(struct volume *volume, uint64_t head_id);

/* For a release from before the map was whole, which is on record in the ring or as a deferred one. */
void releases_make_again(struct volume *volume, uint64_t head_id);

/* At the end of the load: makes those of the ring. */
void releases_begin_run(struct volume *volume);

/* Appends those that wait. Returns whether none is left. */
bool releases_append(struct volume *volume);
void releases_on_barrier_start(struct volume *volume);
void releases_on_barrier_pass(struct volume *volume);
void releases_advance(struct volume *volume);

/* reads.c */

/* Whether bytes, read from site, are an intact record of the item with this id. */
bool reads_check_record(struct span bytes, struct record_site site, uint64_t id, struct store_record *record);
void reads_note_damage(struct volume *volume, uint32_t slot, int error);

/* salvage_read.c */

/* The read must be zeroed or finished. It owns its data until it is started again or freed. */
void salvage_read_start(struct salvage_read *read, struct volume *volume, uint64_t offset, size_t length);
void salvage_read_free(struct salvage_read *read);

static inline struct span salvage_read_span(const struct salvage_read *read)
{
    return (struct span){ read->data, read->length };
}

/* listing.c */

void listing_add(struct listing *listing, const struct listed *line);
void listing_free(struct listing *listing);

void listing_start_read(struct salvage_read *read, struct volume *volume, const struct segment *segment);

/* Call when the read has finished. Fills an empty listing from the segment's directory, or by a scan if it has none
 * that is intact; or else starts a longer read and returns false. */
bool listing_finish_read(struct listing *listing, struct salvage_read *read, const struct segment *segment);

/* reclaim.c */

void reclaim_advance(struct volume *volume);
void reclaim_note_admission(struct volume *volume, uint32_t record_bytes);
bool reclaim_is_idle(const struct volume *volume);
void reclaim_close(struct volume *volume);

/* checkpoint.c */

/* Asks for a saved map that starts after now, and returns its number. From then on the segments that exist now are
 * not trusted without a saved map. */
uint64_t checkpoint_require(struct volume *volume);

/* Returns when it is next due, or INT64_MAX. */
int64_t checkpoint_advance(struct volume *volume);
bool checkpoint_is_idle(const struct volume *volume);

/* volume.c */

/* Counts a failure of the device, and sees whether the file was cut short. */
void volume_note_io_error(struct volume *volume);
void volume_check_length(struct volume *volume);
void volume_warn_of_trouble(struct volume *volume, const char *trouble, const char *cause);
void volume_watch_device(struct volume *volume);
