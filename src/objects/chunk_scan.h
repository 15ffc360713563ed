/* Finds which chunks of the found object are present. An object may have millions, so each call looks at only some,
 * and returns false with the transaction due for another turn if there are more. */
#pragma once

#include "objects/exchange.h"

enum {
    CHUNK_SCAN_RANGES_MAX = 128,
    CHUNK_SCAN_FIELDS_BYTES_MAX = 64 + CHUNK_SCAN_RANGES_MAX * 40,
};

/* Moves *offset, a chunk border, up to end or to the first chunk that is not whole. */
bool chunk_scan_run(struct transaction *transaction, uint64_t *offset, uint64_t end);

/* Gives the Rockpool-Stored lines. */
bool chunk_scan_object(struct transaction *transaction, struct span *lines);
