/* Reads one entry: from memory, through a disker, or from a leader that is still fetching it (collapse.h).
 *
 * What a call returns is a view. It lasts until any reader of this worker asks for a head or a body, and
 * store_reader_pause() must end it before the caller returns to the event loop. */
#pragma once

#include "store/client.h"

enum {
    READS_PER_READER = 4
};

/* It must not be moved while it is open. */
struct store_reader {
    struct store_client *client; /* NULL while closed */
    struct task *owner;
    struct store_item head; /* whole once it has been found; a follower's may have STORE_SIZE_UNKNOWN for a while */
    bool from_memory;       /* all that has been read so far */
    bool unsure;            /* no head was found, but a disk that may have one did not answer in time */

    uint64_t change_mark; /* from before the search */
    uint64_t disks_to_ask;
    unsigned searches;
    uint64_t limit;
    uint32_t pin;
    uint32_t counted_slice, unreadable_slice;  /* STORE_HEAD if there is none */
    struct disk_read *reads[READS_PER_READER]; /* slice n is in n % READS_PER_READER; the head is in 0 */
    struct disk_read **viewed;
    struct subscription *followed;
    bool head_is_leaders, outwaits_silence;
    int64_t head_deadline_ms; /* of a follower */
    LIST_ENTRY(store_reader) among_followers;
    struct alarm alarm;
    int64_t waiting_since_ms;
};

void store_reader_open(struct store_reader *reader, struct store_client *client, struct store_key key,
                       struct task *owner);

/* Does nothing to a zeroed or closed reader. */
void store_reader_close(struct store_reader *reader);

/* Call until it no longer waits. A slow disk counts as not having the entry.
 * A follower waits for as long as store_collapse() says, and its body is never inline. */
enum store_result store_reader_head(struct store_reader *reader, struct store_record *head);

/* Pins these bytes until the reader is closed, with all between them and those held before. Call it before asking
 * whether they are present. Reading holds the body from there to the limit. */
void store_reader_hold(struct store_reader *reader, uint64_t offset, uint64_t end);

/* The bytes before offset are not needed again, and are held no longer. */
void store_reader_pass(struct store_reader *reader, uint64_t offset);

/* The next three are for a head with slices, and leave the view as it is. They count as present what is queued to a
 * disker or about to come from the reader's leader. Their cost goes with the length of the run that they find, so give
 * no larger an end than is needed. */

/* Whether the whole body is there. */
bool store_reader_has_body(struct store_reader *reader);

/* Where the run of present bytes, or the gap, that starts at offset ends: offset if there is none, and at most end. */
uint64_t store_reader_present_end(struct store_reader *reader, uint64_t offset, uint64_t end);
uint64_t store_reader_gap_end(struct store_reader *reader, uint64_t offset, uint64_t end);

/* Nothing from end on is read ahead or held. */
static inline void store_reader_limit(struct store_reader *reader, uint64_t end)
{
    reader->limit = end;
}

/* Gives the body from offset to the end of its slice, or as far as a leader has come, and reads ahead. The data is
 * empty only at the end of the body, whose size head then has. STORE_FAILED means that these bytes are not to be had:
 * a gap, a damaged record, a leader that ended early or is silent, or a follower that fell too far behind. The reader
 * stays usable. */
enum store_result store_reader_body(struct store_reader *reader, uint64_t offset, struct span *data);

/* Ends the view. */
void store_reader_pause(struct store_reader *reader);

/* For the store's own use. A wait starts with the first call, and fails when its patience is over; without
 * will_be_woken, the owner is woken to try again. The second ends it, and passes result on. */
enum store_result reader_wait_for(struct store_reader *reader, int64_t patience_ms, bool will_be_woken);
enum store_result reader_stop_waiting(struct store_reader *reader, enum store_result result);
