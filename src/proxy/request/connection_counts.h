/* Counts the open connections of each client address over all workers. A worker writes only its own part. */
#pragma once

#include "base/address.h"

/* In the master. */
void census_create(unsigned workers);
void census_forget_worker(unsigned number);

/* One connection's place in the counts. */
struct census_entry {
    _Atomic uint64_t *slot; /* NULL if it is not counted */
};

/* A worker has room for about 100,000 addresses; beyond that, some go uncounted. */
struct census_entry census_enter(const struct ip_address *address);
void census_leave(struct census_entry entry);

unsigned census_count(const struct ip_address *address);
