/* All that reading a configuration learnt from the machine, as a row of records in a sealed memfd.
 * Reading the same text asks the same questions in the same order, so a second reading needs only to play them back. */
#pragma once

#include "base/span.h"

struct bundle {
    bool is_replay;
    int descriptor;      /* while recording */
    int error;           /* the first errno, if anything failed */
    struct span mapping; /* while replaying */
    size_t offset;
};

void bundle_start_recording(struct bundle *bundle);
void bundle_record(struct bundle *bundle, struct span data);

/* Returns the descriptor, which is now the caller's, or -1 with errno set. */
int bundle_seal(struct bundle *bundle);

/* Returns false with errno set. */
bool bundle_start_replay(struct bundle *bundle, int descriptor);

/* The next record. It is aligned for a compiled set, is followed by a NUL, and lasts until bundle_unmap(). */
struct span bundle_replay(struct bundle *bundle);

void bundle_unmap(struct bundle *bundle);
