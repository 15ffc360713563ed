/* The slices that are being read or written just now. Reclaim copies those forward for as long as it can afford to, so
 * a slow reader holds up nobody, and keeps its body unless too much is pinned. A pin also keeps its version's head.
 * Each worker writes only its own row. */
#pragma once

#include "ipc/shared.h"
#include "store/item.h"

enum {
    PINS_PER_WORKER = 16384
};

#define PIN_NONE UINT32_MAX

struct slice_range {
    uint32_t first, end;
};

#define ALL_SLICES ((struct slice_range){ 0, STORE_HEAD })

/* The slices that hold the bytes from offset to end. */
static inline struct slice_range slices_between(uint64_t offset, uint64_t end, uint32_t slice_bytes)
{
    return (struct slice_range){ (uint32_t)MIN(offset / slice_bytes, STORE_HEAD),
                                 (uint32_t)MIN(divide_up(end, slice_bytes), STORE_HEAD) };
}

/* Lives in shared memory. */
struct pin_row {
    alignas(CACHE_LINE_BYTES) _Atomic uint32_t used; /* no slot from here on is taken */
    uint32_t first_free;                             /* no slot before this one is free */
    struct {
        _Atomic uint64_t version; /* 0 if the slot is free */
        _Atomic uint32_t first, end;
    } slots[PINS_PER_WORKER];
};

/* Returns PIN_NONE if the row is full; the slices then take their chances. */
uint32_t pins_add(struct pin_row *row, uint64_t version, struct slice_range slices);
/* The pin comes to cover these slices too, and all between. */
void pins_widen(struct pin_row *row, uint32_t pin, struct slice_range slices);
/* The pin stops covering the slices before first. */
void pins_narrow(struct pin_row *row, uint32_t pin, uint32_t first);
void pins_remove(struct pin_row *row, uint32_t pin);

/* For the row of a dead worker. */
void pins_clear(struct pin_row *row);

/* The pins of all workers, as they were when it was first asked. */
struct pin_snapshot {
    const struct pin_row *rows;
    unsigned row_count;
    bool taken;
    struct pinned_run *runs; /* sorted, and none overlaps another */
    size_t count;
};

/* slice may be STORE_HEAD. */
bool pin_snapshot_has(struct pin_snapshot *snapshot, uint64_t version, uint32_t slice);

/* Frees it; the next question takes a new one. */
void pin_snapshot_reset(struct pin_snapshot *snapshot);
