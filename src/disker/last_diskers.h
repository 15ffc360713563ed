/* Sees to it that no release is left in shared memory alone when a run ends. */
#pragma once

#include "store/store.h"

#include <sys/types.h>

/* Forks a disker and sends it its stop signal. Returns its process id, or -1. */
typedef pid_t last_disker_starter(void *context, unsigned disk);

/* For the master, once every child has ended or been killed. A disk with such releases gets one more disker, which
 * defers them without loading the map. If it fails, a second one empties the disk. Each has 10 seconds, and is reaped
 * here. */
void last_diskers_run(struct store *store, last_disker_starter *start, void *context);
