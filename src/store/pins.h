/* The versions whose slices are being read or written just now. Reclaim copies those forward instead of dropping
 * them, so a slow reader keeps its body and holds up nobody. Each worker writes only its own row. */
#pragma once

#include "ipc/shared.h"

enum {
    PINS_PER_WORKER = 16384
};

#define PIN_NONE UINT32_MAX

/* Lives in shared memory. */
struct pin_row {
    alignas(CACHE_LINE_BYTES) _Atomic uint32_t used; /* no slot from here on is taken */
    uint32_t first_free;                             /* no slot before this one is free */
    _Atomic uint64_t versions[PINS_PER_WORKER];
};

/* Returns PIN_NONE if the row is full; the version then takes its chances. */
uint32_t pins_add(struct pin_row *row, uint64_t version);
void pins_remove(struct pin_row *row, uint32_t pin);

/* For the row of a dead worker. */
void pins_clear(struct pin_row *row);

/* The pins of all workers, as they were when it was first asked. */
struct pin_snapshot {
    const struct pin_row *rows;
    unsigned row_count;
    bool taken;
    uint64_t *versions;
    size_t count;
};

bool pin_snapshot_has(struct pin_snapshot *snapshot, uint64_t version);

/* Frees it; the next question takes a new one. */
void pin_snapshot_reset(struct pin_snapshot *snapshot);
