/* How large the bodies turned out to be that came without a size and were not stored, so that the next fetch on any
 * worker knows from its start. The table is small, and forgets. */
#pragma once

#include "ipc/shared.h"
#include "store/item.h"

struct size_note {
    uint64_t bytes;
    bool is_exact;     /* or else there were at least that many */
    uint64_t body_tag; /* the caller's hash of whatever tells one body of the key from another */
};

struct size_notes;

struct size_notes *size_notes_create(void);
void size_notes_destroy(struct size_notes *notes);

bool size_notes_get(const struct size_notes *notes, const struct store_key *key, struct size_note *note);

/* A lower bound leaves a higher figure for the same body alone. */
void size_notes_put(struct size_notes *notes, const struct store_key *key, struct size_note note);
