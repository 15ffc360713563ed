/* Facts about keys that all workers remember for a while. What a kind of note means is up to the caller.
 * The table has a fixed size, and a new note displaces the one nearby that would end soonest. Only a part of the key is
 * compared, so a note may very rarely show under another key. Nothing but speed may depend on a note. */
#pragma once

#include "ipc/shared.h"
#include "store/item.h"

enum {
    NOTES_MAX = 65536,
    NOTE_KINDS_MAX = 32,
};

#define NOTE_KIND(kind) (UINT32_C(1) << (kind))

struct notes;

struct notes *notes_create(void);
void notes_destroy(struct notes *notes);

/* The set of the kinds that key has. */
uint32_t notes_get(const struct notes *notes, const struct store_key *key);

/* The steady time at which a note ends, or 0 if there is none. */
int64_t notes_end_ms(const struct notes *notes, const struct store_key *key, unsigned kind);

/* Adds or renews a note. Returns whether it was there: of several workers that add one at once, one is told no. */
bool notes_put(struct notes *notes, const struct store_key *key, unsigned kind, int64_t duration_ms);

void notes_forget(struct notes *notes, const struct store_key *key, uint32_t kinds);
