/* Keeps a faster tier from serving entries that were released while it was away.
 *
 * Every disk of the slowest tier records each run's id as that run starts. A faster disk records it only as it
 * stops cleanly, having seen every release. So if the two differ at the next start, it has missed something. */
#pragma once

#include "disker/store_file.h"
#include "store/store.h"

/* Call before the volume is opened. Empties a faster disk if it must be. Returns false on an I/O error. */
bool tier_runs_join(struct store *store, unsigned disk, struct store_file *file);

/* Call after a clean stop, with the file closed. */
void tier_runs_leave(struct store *store, unsigned disk);
