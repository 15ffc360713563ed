/* Memory that the master creates before it forks, and that all its children then share. */
#pragma once

#include "base/common.h"

#include <stdalign.h>
#include <stdatomic.h>

_Static_assert(ATOMIC_INT_LOCK_FREE == 2 && ATOMIC_LLONG_LOCK_FREE == 2, "atomics must work across processes");

/* Returns zeroed, page-aligned memory that costs nothing until it is touched. It comes from a memfd, so the size
 * of /dev/shm does not matter and nothing is left behind. The name shows in /proc/PID/maps. Failure is fatal. */
void *shared_create(const char *name, size_t bytes) __attribute__((returns_nonnull));
void shared_destroy(void *memory, size_t bytes);

/* Zeroes part of such memory, and gives the system's pages that lie wholly within it back. */
void shared_discard(void *memory, size_t bytes);
