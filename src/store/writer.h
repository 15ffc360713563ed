/* Stores one entry as its body arrives: slice by slice into memory and to a disker, and last the head, which makes it
 * a hit on every worker. Storing is best effort. Once it has failed, every call is still allowed and does nothing but
 * pass the body on to followers. */
#pragma once

#include "store/reader.h"

struct store_writer;

/* Call before the origin is asked, so that a release in between keeps the answer out.
 * Returns NULL if too many entries are open. */
struct store_writer *store_writer_open(struct store_client *client, struct store_key key, struct task *owner);

/* For a fetch that outlives the task that opened it. */
void store_writer_set_owner(struct store_writer *writer, struct task *owner);

/* Call right after opening. The writer then waits for a busy disk, for up to 30 seconds at a time, and fails instead of
 * settling for memory. Its commit is ready only once the disker has taken every slice and the head, and it is
 * stored even if a release or a later writer came first. */
void store_writer_insist(struct store_writer *writer);

/* Next comes one of the following four. Those that return a string give NULL, or store_writer_problem(). */

/* A new version, whole. body_bytes may be STORE_SIZE_UNKNOWN. */
const char *store_writer_begin(struct store_writer *writer, struct span metadata, uint64_t body_bytes);

struct store_plan {
    uint64_t body_bytes;  /* of the whole entry */
    uint32_t slice_bytes; /* a power of two from STORE_SLICE_BYTES_MIN to STORE_PAYLOAD_BYTES_MAX; 0 for the most */
    /* The entry may have gaps, and its size must be known. The bytes to be written are those from offset to end, of
     * which the whole slices are stored. A commit at any earlier point keeps those that have come, even none. */
    bool partial;
    uint64_t offset, end;
    /* For an unknown size, which is looked up in size_notes.h. The same body is refused at once if it was too large.
     * One with no note may push out only what is on probation, and is not kept if it needs more room than that. */
    uint64_t body_tag;
    bool any_size; /* no minimum size applies, as for a head that only points to other entries */
    /* The commit fails as "changed" if anything was stored or released since this reader of the key began its search.
     * With one that found nothing, this creates the entry only if it is absent. It is needed only during this call. */
    const struct store_reader *if_unchanged_since;
};

/* A new version, as planned. */
const char *store_writer_begin_plan(struct store_writer *writer, struct span metadata, const struct store_plan *plan);

/* The bytes from offset to end of the version that reader found, as in a partial plan. Each slice can be read as soon
 * as the next byte or the commit has come. Any number of writers may add at once, and the reader may then be closed. */
const char *store_writer_add(struct store_writer *writer, const struct store_reader *reader, uint64_t offset,
                             uint64_t end);

/* New metadata for the entry that reader found, which keeps its slices. data is the body if that is inline.
 * Nothing is written after this. */
void store_writer_refresh(struct store_writer *writer, const struct store_reader *reader, struct span metadata,
                          struct span data);

/* Returns how much of data it took. None means that the disk is behind: the owner is woken when it is worth calling
 * again. A disk that holds a download back for long is given up on instead.
 * A writer that is left idle while others lack pages fails, and its owner is woken. */
size_t store_writer_write(struct store_writer *writer, struct span data);

/* Makes the commit of a new version store no head, and fail with this problem. Followers still get all of the body.
 * A writer that adds to an entry fails at once, since its slices would be found without a commit. */
void store_writer_withhold(struct store_writer *writer, const char *problem);

/* Call until it no longer waits. STORE_READY means that the next lookup finds what was written. */
enum store_result store_writer_commit(struct store_writer *writer);

/* NULL while it is storing or has stored. Otherwise the reason as one token: no-cache-space, too-large, too-small,
 * store-busy, disk-error, wrong-length, declined, changed (a release or a later writer came first), or size-unknown
 * (its start was evicted before its end came). */
const char *store_writer_problem(const struct store_writer *writer);

/* After an insistent commit: whether the key had an entry before. */
bool store_writer_has_replaced(const struct store_writer *writer);

/* Without a commit, no head is stored. NULL is ignored. */
void store_writer_close(struct store_writer *writer);
