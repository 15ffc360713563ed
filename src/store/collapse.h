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
 * call store_reader_head(). After a follower's has failed or given something unsuitable, close the reader. */
enum store_role store_collapse(struct store_reader *reader, struct store_writer **writer);

/* For the bytes from offset to end of the reader's version, when the first of them are missing. The reader keeps its
 * head. *writer is set up as by store_writer_add(), for the range widened to slice borders.
 * After STORE_FOLLOWS or STORE_LOOK_AGAIN, call store_reader_body(), and this again whenever that fails. */
enum store_role store_collapse_gap(struct store_reader *reader, uint64_t offset, uint64_t end,
                                   struct store_writer **writer);

/* For a reader that follows: why a call has failed. */
enum leader_state store_reader_leader_state(const struct store_reader *reader);

/* Lets others follow a writer from store_writer_open() that has not begun, whether or not the key has a leader. */
void store_writer_lead(struct store_writer *writer);

/* Tells the followers that the answer is not theirs to have. Nothing is stored. NULL is ignored.
 * A begin that fails does the same; closing a writer without a commit tells them LEADER_GONE. */
void store_writer_decline(struct store_writer *writer);

/* NULL has none. */
bool store_writer_has_followers(const struct store_writer *writer);

/* For this long, store_collapse() answers STORE_ALONE for key; 0 ends that. The table is small and may forget. */
void store_skip_collapsing(struct store_client *client, const struct store_key *key, int64_t duration_ms);
