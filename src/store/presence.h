/* Finds out which slices of a reader's entry are there, from shared memory alone. Its calls for others are in reader.h.
 */
#pragma once

#include "store/reader.h"

/* Until its first slice has come, a reader's caller loses nothing by going to the origin instead. */
static inline bool presence_is_patient(const struct store_reader *reader)
{
    return reader->counted_slice != STORE_HEAD || reader->followed;
}

/* One bit for each disk whose slices count as absent, since it would not give them in time. */
uint64_t presence_excluded_disks(const struct store_client *client, bool is_patient);

/* The fastest disk that has the slice or has been sent it, leaving out those with a bit in excluded; or -1. */
int presence_disk_with_slice(const struct store_client *client, const struct store_item *slice, uint64_t excluded);

/* The fastest of the disks with a bit in disks, or -1. */
int presence_fastest(const struct store *store, uint64_t disks);
