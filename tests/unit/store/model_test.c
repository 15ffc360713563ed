/* Seeded steps on several workers against a model. The disks are large enough to evict nothing, so the store must give
 * exactly what the model has. SEEDS in the environment says how many to run. */
#include "entries.h"

#include <stdlib.h>

enum {
    KEYS = 12,
    STEPS = 250,
    UNIT = 8192,
    UNITS_MAX = 40,
};

static struct modelled {
    struct label label; /* its seed is 0 while the key is absent */
    uint64_t bytes;
    uint64_t present;           /* a bit for each unit */
    struct store_writer *early; /* opened before any later change, which must therefore keep it out */
    bool is_early_overtaken;
} model[KEYS];

static struct lookup lookup;
static uint64_t random_state, last_seed;

static uint64_t below(uint64_t limit)
{
    return unit_random_below(&random_state, limit);
}

static uint64_t whole_units(uint64_t bytes, uint64_t offset, uint64_t end)
{
    uint64_t units = 0;
    for (uint64_t unit = 0; unit * UNIT < bytes; unit++)
        units |= (uint64_t)(unit * UNIT >= offset && MIN((unit + 1) * UNIT, bytes) <= end) << unit;
    return units;
}

static void change(struct modelled *entry, uint64_t seed, uint64_t bytes, uint64_t present)
{
    *entry = (struct modelled){ { seed }, bytes, present, entry->early, true };
}

static void step_put(unsigned worker, uint64_t key)
{
    uint64_t bytes = below(2) ? below(UINT64_C(2) * UNIT) : below((uint64_t)UNITS_MAX * UNIT);
    REQUIRE((below(2) ? put : put_unknown_size)(worker, key, ++last_seed, bytes));
    change(&model[key], last_seed, bytes, UINT64_MAX);
}

static void step_put_range(unsigned worker, uint64_t key)
{
    uint64_t bytes = 1 + below((uint64_t)UNITS_MAX * UNIT), offset = below(bytes),
             end = offset + below(bytes - offset + 1);
    REQUIRE(put_plan(worker, key, ++last_seed, (struct store_plan){ bytes, UNIT, true, offset, end }));
    change(&model[key], last_seed, bytes, whole_units(bytes, offset, end));
}

static void step_release(unsigned worker, uint64_t key)
{
    bool existed = model[key].label.seed != 0;
    if (below(8))
        release(worker, key);
    else
        REQUIRE(purge(worker, key, &existed) == STORE_READY && existed == (model[key].label.seed != 0));
    change(&model[key], 0, 0, 0);
}

static void step_early_writer(unsigned worker, uint64_t key)
{
    struct modelled *entry = &model[key];
    if (!entry->early) {
        entry->early = open_writer(worker, key);
        entry->is_early_overtaken = false;
        return;
    }
    store_writer_begin(entry->early, LABEL(++last_seed), 0);
    REQUIRE(finish(entry->early) == !entry->is_early_overtaken);
    entry->early = NULL;
    if (!entry->is_early_overtaken)
        change(entry, last_seed, 0, 0);
}

static void check_body(const struct modelled *entry)
{
    for (uint64_t offset = 0, end; offset < entry->bytes; offset = end) {
        bool present = entry->present >> offset / UNIT & 1;
        for (end = offset; end < entry->bytes && (entry->present >> end / UNIT & 1) == present;)
            end = MIN(end + UNIT, entry->bytes);
        REQUIRE((present ? store_reader_present_end : store_reader_gap_end)(&lookup.reader, offset, entry->bytes) ==
                end);
        REQUIRE(read_body(&lookup, offset, entry->bytes) == (present ? end : offset));
    }
}

static void step_read(unsigned worker, uint64_t key)
{
    struct modelled *entry = &model[key];
    bool found = look_up(&lookup, worker, key);
    REQUIRE(lookup.label.seed == entry->label.seed && lookup.label.revision == entry->label.revision);
    REQUIRE(!found || lookup.reader.head.body_bytes == entry->bytes);
    if (found && below(4) == 0) {
        struct store_writer *writer = open_writer(worker, key);
        refresh_with(writer, &lookup, ++entry->label.revision);
        REQUIRE(finish(writer));
        entry->is_early_overtaken = true;
    } else if (found && entry->bytes && lookup.reader.head.slice_bytes == UNIT && below(2)) {
        uint64_t offset = below(entry->bytes), end = below(2) ? entry->bytes : offset + below(entry->bytes - offset);
        REQUIRE(add(&lookup, offset, end));
        entry->present |= whole_units(entry->bytes, offset, end);
    }
    check_body(entry);
    store_reader_close(&lookup.reader);
}

static void close_early_writers(void)
{
    for (struct modelled *entry = model; entry < model + KEYS; entry++) {
        store_writer_close(entry->early);
        entry->early = NULL;
    }
}

START_TEST(the_store_agrees_with_the_model)
{
    static void (*const steps[])(unsigned, uint64_t) = { step_put,  step_put_range, step_release, step_early_writer,
                                                         step_read, step_read,      step_read,    step_read };
    random_state = (uint64_t)_i;
    unsigned disk_count = (unsigned)_i % 3;
    rig_open((struct store_settings){
        .memory_bytes = disk_count == 0 || below(2) ? 128 * MIB : 0,
        .memory_object_bytes_max = disk_count ? 64 * KIB : 0,
        .disk_count = disk_count,
        .disks = { { .bytes = 128 * MIB }, { .bytes = 128 * MIB, .tier = (unsigned)below(2) } },
    });
    for (unsigned step = 0; step < STEPS; step++) {
        unsigned worker = (unsigned)below(RIG_WORKERS);
        uint64_t key = below(KEYS);
        steps[below(COUNT_OF(steps))](worker, key);
        if (disk_count && step == STEPS / 2) {
            close_early_writers();
            rig_stop();
            rig_start();
        }
    }
    close_early_writers();
    rig_close();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    const char *seeds = getenv("SEEDS");
    tcase_add_loop_test(tests, the_store_agrees_with_the_model, 0, seeds ? (int)strtol(seeds, NULL, 10) : 12);
}
