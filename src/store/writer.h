/* Stores one entry as its body arrives: slice by slice into memory and to a disker, and last the head, which makes it
 * a hit on every worker. Storing is best effort. Once it has failed, every call is still allowed and does nothing. */
#pragma once

#include "store/reader.h"

struct store_writer;

/* Call before the origin is asked, so that a release in between keeps the answer out.
 * Returns NULL if too many entries are open. */
struct store_writer *store_writer_open(struct store_client *client, struct store_key key, struct task *owner);

/* Returns NULL, or the reason as one token if the entry will not be stored. body_bytes may be STORE_SIZE_UNKNOWN. */
const char *store_writer_begin(struct store_writer *writer, struct span metadata, uint64_t body_bytes);

/* Returns how much of data it took. None means that the disk is behind: the owner is woken when it is worth calling
 * again. A disk that holds a download back for long is given up on instead. */
size_t store_writer_write(struct store_writer *writer, struct span data);

/* Instead of begin and write: new metadata for the entry that reader found, which keeps its slices.
 * data is the body if that rides in the head. */
void store_writer_refresh(struct store_writer *writer, const struct store_reader *reader, struct span metadata,
                          struct span data);

/* Call until it no longer waits. STORE_READY means that the next lookup finds the entry. */
enum store_result store_writer_commit(struct store_writer *writer);

/* Without a commit, nothing is stored. NULL is ignored. */
void store_writer_close(struct store_writer *writer);
