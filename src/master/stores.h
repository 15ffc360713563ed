/* Turns the configuration's cache_dir lines into stores. */
#pragma once

#include "config/config.h"
#include "store/store.h"

/* Creates the files that are missing and checks the others. Reports why if it returns false.
 * A faster tier that cannot be opened is only a warning. */
bool stores_prepare(const struct config *config);

/* The shared memory. config must outlive it. */
struct store *stores_create(const struct config *config);
