/* Counts the open connections of each client address over all workers. A worker writes only its own part. */
#pragma once

#include "base/address.h"

/* In the master. */
void connection_counts_create(unsigned workers);
void connection_counts_forget_worker(unsigned number);

/* One connection's place in the counts. */
struct counted_connection {
    _Atomic uint64_t *slot; /* NULL if it is not counted */
};

/* A worker has room for about 100,000 addresses; beyond that, some go uncounted. */
struct counted_connection connection_counts_enter(const struct ip_address *address);
void connection_counts_leave(struct counted_connection entry);

unsigned connection_counts_of(const struct ip_address *address);
