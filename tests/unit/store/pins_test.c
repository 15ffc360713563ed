/* A snapshot of pins against a plain table of what is pinned. */
#include "store/pins.h"
#include "unit.h"

enum {
    ROWS = 3,
    VERSIONS = 5,
    SLICES = 40,
    PINS = 12,
    SEEDS = 300,
};

static struct pin_row rows[ROWS];

static struct slice_range random_range(uint64_t *seed)
{
    uint32_t first = (uint32_t)unit_random_below(seed, SLICES), length = (uint32_t)unit_random_below(seed, 8);
    return (struct slice_range){ first, MIN(first + length, SLICES) };
}

START_TEST(a_snapshot_has_the_pinned_slices_and_their_heads_and_no_others)
{
    uint64_t seed = (uint64_t)_i;
    bool has_slice[VERSIONS + 1][SLICES + 1] = { 0 }, has_head[VERSIONS + 1] = { 0 };
    for (unsigned i = 0; i < ROWS; i++)
        pins_clear(&rows[i]);
    for (unsigned i = 0; i < PINS; i++) {
        uint64_t version = 1 + unit_random_below(&seed, VERSIONS);
        struct slice_range slices = random_range(&seed),
                           more = unit_random_below(&seed, 4) ? slices : random_range(&seed);
        uint32_t pin = pins_add(&rows[i % ROWS], version, slices);
        pins_widen(&rows[i % ROWS], pin, more);
        if (unit_random_below(&seed, 3) == 0) {
            pins_remove(&rows[i % ROWS], pin);
            continue;
        }
        has_head[version] = true;
        for (uint32_t slice = MIN(slices.first, more.first); slice < MAX(slices.end, more.end); slice++)
            has_slice[version][slice] = true;
    }
    struct pin_snapshot snapshot = { .rows = rows, .row_count = ROWS };
    unsigned wrong = 0;
    for (uint64_t version = 1; version <= VERSIONS; version++) {
        wrong += pin_snapshot_has(&snapshot, version, STORE_HEAD) != has_head[version];
        for (uint32_t slice = 0; slice <= SLICES; slice++)
            wrong += pin_snapshot_has(&snapshot, version, slice) != has_slice[version][slice];
    }
    pin_snapshot_reset(&snapshot);
    ck_assert_uint_eq(wrong, 0);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_snapshot_has_the_pinned_slices_and_their_heads_and_no_others, 0, SEEDS);
}
