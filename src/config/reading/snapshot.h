/* All that reading a configuration learnt from the machine, as a row of records in a sealed memfd.
 * Reading the same text asks the same questions in the same order, so a second reading needs only to play them back. */
#pragma once

#include "base/span.h"

struct config_snapshot {
    bool is_replay;
    int descriptor;      /* while recording */
    int error;           /* the first errno, if anything failed */
    struct span mapping; /* while replaying */
    size_t offset;
};

void snapshot_start_recording(struct config_snapshot *snapshot);
void snapshot_record(struct config_snapshot *snapshot, struct span data);

/* Returns the descriptor, which is now the caller's, or -1 with errno set. */
int snapshot_seal(struct config_snapshot *snapshot);

/* Returns false with errno set. */
bool snapshot_start_replay(struct config_snapshot *snapshot, int descriptor);

/* The next record. It is aligned for a compiled set, is followed by a NUL, and lasts until snapshot_unmap(). */
struct span snapshot_replay(struct config_snapshot *snapshot);

void snapshot_unmap(struct config_snapshot *snapshot);
