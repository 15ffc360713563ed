/* Counts the open connections of clients over all workers. Each worker writes only its own part of shared memory. */
#pragma once

#include "base/address.h"

/* In the master. */
void census_create(unsigned workers);
void census_forget_worker(unsigned worker);

/* One connection's place in the counts. */
struct census_entry {
    _Atomic uint64_t *slot; /* NULL if it is not counted by address */
};

/* address may be NULL. A worker tells about 100,000 addresses apart; beyond that, some are counted only in the total. */
struct census_entry census_enter(const struct ip_address *address);
void census_leave(struct census_entry entry);

unsigned census_count(const struct ip_address *address);
uint64_t census_total(void);
