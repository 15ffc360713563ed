#include "store/pins.h"

#include "base/heap.h"

struct pinned_run {
    uint64_t version;
    struct slice_range slices;
};

uint32_t pins_add(struct pin_row *row, uint64_t version, struct slice_range slices)
{
    uint32_t pin = row->first_free;
    while (pin < PINS_PER_WORKER && atomic_load_explicit(&row->slots[pin].version, memory_order_relaxed))
        pin++;
    if (pin == PINS_PER_WORKER)
        return PIN_NONE;
    row->first_free = pin + 1;
    if (pin >= atomic_load(&row->used))
        atomic_store(&row->used, pin + 1);
    /* The version goes last, so whoever sees it sees its slices. */
    atomic_store_explicit(&row->slots[pin].first, slices.first, memory_order_relaxed);
    atomic_store_explicit(&row->slots[pin].end, slices.end, memory_order_relaxed);
    atomic_store(&row->slots[pin].version, version);
    return pin;
}

void pins_widen(struct pin_row *row, uint32_t pin, struct slice_range slices)
{
    if (slices.first < atomic_load(&row->slots[pin].first))
        atomic_store(&row->slots[pin].first, slices.first);
    if (slices.end > atomic_load(&row->slots[pin].end))
        atomic_store(&row->slots[pin].end, slices.end);
}

void pins_narrow(struct pin_row *row, uint32_t pin, uint32_t first)
{
    if (pin != PIN_NONE && first > atomic_load(&row->slots[pin].first))
        atomic_store(&row->slots[pin].first, MIN(first, atomic_load(&row->slots[pin].end)));
}

void pins_remove(struct pin_row *row, uint32_t pin)
{
    if (pin == PIN_NONE)
        return;
    atomic_store_explicit(&row->slots[pin].version, 0, memory_order_relaxed);
    row->first_free = MIN(row->first_free, pin);
    uint32_t used = atomic_load(&row->used);
    while (used > 0 && !atomic_load_explicit(&row->slots[used - 1].version, memory_order_relaxed))
        used--;
    atomic_store_explicit(&row->used, used, memory_order_relaxed);
}

void pins_clear(struct pin_row *row)
{
    for (uint32_t pin = atomic_load(&row->used); pin > 0; pin--)
        atomic_store(&row->slots[pin - 1].version, 0);
    atomic_store(&row->used, 0);
    row->first_free = 0;
}

static int compare_runs(const void *left, const void *right)
{
    const struct pinned_run *a = left, *b = right;
    return a->version != b->version ? COMPARE(a->version, b->version) : COMPARE(a->slices.first, b->slices.first);
}

static void sort_and_merge(struct pin_snapshot *snapshot)
{
    qsort(snapshot->runs, snapshot->count, sizeof(*snapshot->runs), compare_runs);
    struct pinned_run *last = snapshot->runs;
    for (size_t i = 1; i < snapshot->count; i++) {
        struct pinned_run next = snapshot->runs[i];
        if (next.version == last->version && next.slices.first <= last->slices.end)
            last->slices.end = MAX(last->slices.end, next.slices.end);
        else
            *++last = next;
    }
    snapshot->count = (size_t)(last - snapshot->runs) + 1;
}

static void take(struct pin_snapshot *snapshot)
{
    for (unsigned i = 0; i < snapshot->row_count; i++) {
        const struct pin_row *row = &snapshot->rows[i];
        uint32_t used = atomic_load(&row->used);
        for (uint32_t pin = 0; pin < used && pin < PINS_PER_WORKER; pin++) {
            uint64_t version = atomic_load(&row->slots[pin].version);
            /* If the slot is reused meanwhile, these may be another pin's slices: at worst a needless copy. */
            struct slice_range slices = { atomic_load(&row->slots[pin].first), atomic_load(&row->slots[pin].end) };
            if (version && slices.first <= slices.end)
                *ARRAY_APPEND(snapshot->runs, snapshot->count) = (struct pinned_run){ version, slices };
        }
    }
    if (snapshot->count)
        sort_and_merge(snapshot);
    snapshot->taken = true;
}

static int compare_item_with_run(const void *left, const void *right)
{
    const struct store_item *item = left;
    const struct pinned_run *run = right;
    if (item->version != run->version || item->slice == STORE_HEAD)
        return COMPARE(item->version, run->version);
    return (item->slice >= run->slices.end) - (item->slice < run->slices.first);
}

bool pin_snapshot_has(struct pin_snapshot *snapshot, uint64_t version, uint32_t slice)
{
    if (!snapshot->taken)
        take(snapshot);
    struct store_item item = { .version = version, .slice = slice };
    return snapshot->count &&
           bsearch(&item, snapshot->runs, snapshot->count, sizeof(*snapshot->runs), compare_item_with_run);
}

void pin_snapshot_reset(struct pin_snapshot *snapshot)
{
    free(snapshot->runs);
    *snapshot = (struct pin_snapshot){ .rows = snapshot->rows, .row_count = snapshot->row_count };
}
