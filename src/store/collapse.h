/* Lets one fetch serve all who want the same thing, on any worker.
 *
 * A leader uses its writer as any other does: begin, refresh or write, then commit. Followers get its metadata from
 * store_reader_head() and its body, as it grows, from store_reader_body(). They hold nobody back. */
#pragma once

#include "store/writer.h"

enum store_role {
    STORE_LEADS,      /* fetch it into *writer */
    STORE_FOLLOWS,    /* go on with the reader */
    STORE_ALONE,      /* fetch it without followers; *writer may be NULL */
    STORE_LOOK_AGAIN, /* it may have come meanwhile */
    STORE_ROLE_WAIT,  /* the lock is busy; the reader's owner is woken to call again */
};

/* For a reader that has found no head, or a stale one. *writer belongs to the reader's owner.
 * STORE_LEADS and STORE_ALONE leave the reader as it is, for a refresh. STORE_FOLLOWS and STORE_LOOK_AGAIN reset it:
 * call store_reader_head(). After a follower's has failed or given something unsuitable, close the reader.
 *
 * A leader that has no head yet is followed until it has been asking for patience_ms. That time is twice as long if two
 * are asking, and four times if more are. Its followers' store_reader_head() then fails with LEADER_ASKING, as it does
 * once another leader has been answered. They call this again, and so one more of them comes to lead. */
enum store_role store_collapse(struct store_reader *reader, int64_t patience_ms, struct store_writer **writer);

/* For the bytes from offset to end of the reader's version, when the first of them are missing. The reader keeps its
 * head. *writer is set up as by store_writer_add(), for the range widened to slice borders.
 * After STORE_FOLLOWS or STORE_LOOK_AGAIN, call store_reader_body(), and this again whenever that fails. */
enum store_role store_collapse_gap(struct store_reader *reader, uint64_t offset, uint64_t end,
                                   struct store_writer **writer);

/* For a reader that follows: why a call has failed. */
enum leader_state store_reader_leader_state(const struct store_reader *reader);

/* Whether the body that the reader follows has stood still for the client's leader_patience_ms. What is yet to come of
 * it then counts as missing, and nobody starts to follow it. The leader carries on. */
bool store_reader_leader_is_silent(const struct store_reader *reader);

/* For a reader that has found no other way to the bytes from offset on. It goes back to any leader that has promised
 * them, and from now on waits however long that is silent. */
void store_reader_outwait_silence(struct store_reader *reader, uint64_t offset);

/* Makes a reader of the same key follow this writer, as after STORE_FOLLOWS, if that leads and has begun. */
void store_reader_follow(struct store_reader *reader, struct store_writer *writer);

/* Lets others follow a writer from store_writer_open() that has not begun, whether or not the key has a leader.
 * The second is for one that will add to an entry. */
void store_writer_lead(struct store_writer *writer);
void store_writer_lead_slices(struct store_writer *writer);

/* For a leader that is not writing just now, though it could. Writing says the same. */
void store_writer_note_life(struct store_writer *writer);

/* Has followers wait even for bytes that are far ahead, since a fetch of their own would also start at the first. */
void store_writer_be_only_way(struct store_writer *writer);

/* Tells the followers that the answer is not theirs to have. Nothing is stored. NULL is ignored.
 * A begin that fails does the same; closing a writer without a commit tells them LEADER_GONE. */
void store_writer_decline(struct store_writer *writer);

/* NULL has none. */
bool store_writer_has_followers(const struct store_writer *writer);

/* For the store's own use. Whether a follower goes on waiting for a head; if so, its owner is woken in time. */
bool collapse_awaits_head(struct store_reader *reader);
