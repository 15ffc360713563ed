#include "store/pins.h"

#include "base/heap.h"

uint32_t pins_add(struct pin_row *row, uint64_t version)
{
    uint32_t pin = row->first_free;
    while (pin < PINS_PER_WORKER && atomic_load_explicit(&row->versions[pin], memory_order_relaxed))
        pin++;
    if (pin == PINS_PER_WORKER)
        return PIN_NONE;
    row->first_free = pin + 1;
    if (pin >= atomic_load(&row->used))
        atomic_store(&row->used, pin + 1);
    atomic_store(&row->versions[pin], version);
    return pin;
}

void pins_remove(struct pin_row *row, uint32_t pin)
{
    if (pin == PIN_NONE)
        return;
    atomic_store_explicit(&row->versions[pin], 0, memory_order_relaxed);
    row->first_free = MIN(row->first_free, pin);
    uint32_t used = atomic_load(&row->used);
    while (used > 0 && !atomic_load_explicit(&row->versions[used - 1], memory_order_relaxed))
        used--;
    atomic_store_explicit(&row->used, used, memory_order_relaxed);
}

void pins_clear(struct pin_row *row)
{
    for (uint32_t pin = atomic_load(&row->used); pin > 0; pin--)
        atomic_store(&row->versions[pin - 1], 0);
    atomic_store(&row->used, 0);
    row->first_free = 0;
}

static int compare_versions(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

static void take(struct pin_snapshot *snapshot)
{
    for (unsigned i = 0; i < snapshot->row_count; i++) {
        const struct pin_row *row = &snapshot->rows[i];
        uint32_t used = atomic_load(&row->used);
        for (uint32_t pin = 0; pin < used && pin < PINS_PER_WORKER; pin++) {
            uint64_t version = atomic_load(&row->versions[pin]);
            if (version)
                *ARRAY_APPEND(snapshot->versions, snapshot->count) = version;
        }
    }
    if (snapshot->count)
        qsort(snapshot->versions, snapshot->count, sizeof(uint64_t), compare_versions);
    snapshot->taken = true;
}

bool pin_snapshot_has(struct pin_snapshot *snapshot, uint64_t version)
{
    if (!snapshot->taken)
        take(snapshot);
    return snapshot->count &&
           bsearch(&version, snapshot->versions, snapshot->count, sizeof(uint64_t), compare_versions);
}

void pin_snapshot_reset(struct pin_snapshot *snapshot)
{
    free(snapshot->versions);
    *snapshot = (struct pin_snapshot){ .rows = snapshot->rows, .row_count = snapshot->row_count };
}
