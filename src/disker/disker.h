/* The process that owns one cache_dir. */
#pragma once

#include "store/store.h"

/* Serves the workers until SIGTERM, which must be blocked, then makes everything durable.
 * Returns the exit status. */
int disker_run(struct store *store, unsigned disk);
