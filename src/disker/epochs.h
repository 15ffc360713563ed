/* Keeps a cache_dir that was left out of a run from serving entries that were released meanwhile.
 *
 * An epoch lasts while the same cache_dirs are used together. Each header has the latest ones that it knows of, so a
 * disk that has gone on without another bears witness against it. */
#pragma once

#include "store/store.h"

/* For the master, before any child starts. Empties the disks that have missed something, and starts a new epoch if the
 * set of disks has changed. Returns false, having said why, if a disk of the slowest tier cannot be used. */
bool epochs_begin_run(struct store *store);
