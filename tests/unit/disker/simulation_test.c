/* Runs a volume on a simulated device against a model: stores, reads, refreshes and purges over many turns of the log,
 * with pins, kills, stops and power cuts, and in two seeds of three with flipped bits and I/O errors too.
 *
 * The clock and the volume's random numbers are simulated, so a seed always runs the same way.
 * ROCKPOOL_SEEDS=FIRST-LAST chooses the seeds. */
#include "model.h"
#include "rig.h"
#include "simulated_clock.h"
#include "simulated_device.h"

#include "base/diag.h"
#include "base/heap.h"
#include "disker/volume_state.h"
#include "store/disk_channel.h"

#include <inttypes.h>
#include <stdio.h>

#define SEGMENT_BYTES (128 * KIB)
#define MAP_AREA_BYTES (28 * KIB)

enum {
#ifdef __SANITIZE_ADDRESS__
    SEEDS_DEFAULT = 100, /* each takes ten times as long */
#else
    SEEDS_DEFAULT = 400,
#endif
    SEEDS_PER_TEST = 50,
    ACTIONS = 1500,
    READS_AT_ONCE = 4,
    READERS = 100,
    STEPS_MAX = 100000,
};

#define REQUIRE(condition)                                                                                 \
    do {                                                                                                   \
        if (!(condition))                                                                                  \
            ck_abort_msg("seed %" PRIu64 ", action %u: not so that %s", run.seed, run.action, #condition); \
    } while (0)

struct checked_read {
    struct volume_read read;
    bool busy, is_found;
    uint64_t since;
    struct store_item found;
};

static struct run {
    uint64_t seed, random;
    unsigned action;
    bool has_faults;
    unsigned fragile_copy; /* of each header: a fault in both is more than the format promises to bear */
    uint32_t write_bytes;
    uint64_t map_capacity, key_count;
    struct geometry geometry;
    struct simulated_device disk;
    struct slot_map map;
    struct pin_row *pins;
    struct volume *volume;
    struct model model;
    uint64_t barrier, barrier_asked_at;
    struct checked_read reads[READS_AT_ONCE];
    uint32_t reader_pins[READERS];
    char *stopped_disk;                  /* as it was when a stop ended the load */
    unsigned readers;                    /* that stall in this run */
    uint64_t admitted_bytes, item_bytes; /* on disk, since the volume was opened; the second with the copies */
} run;

static struct {
    uint64_t hits, evictions, maps_loaded, damaged, starts, emptyings, deferrals, copied_bytes;
} totals;

static uint64_t first_seed = 1, last_seed = SEEDS_DEFAULT;

/* The linker sends calls of getrandom() here. */
ssize_t __wrap_getrandom(void *out, size_t length, unsigned flags);

ssize_t __wrap_getrandom(void *out, size_t length, unsigned flags)
{
    for (size_t i = 0; i < length; i++)
        ((unsigned char *)out)[i] = (unsigned char)unit_random(&run.random);
    return (ssize_t)length;
}

/* And these, so that the test has its own count of the records that are written. */
void __real_format_encode_record(char *out, enum record_kind kind, const struct store_record *record, uint64_t serial,
                                 struct record_site site);
void __wrap_format_encode_record(char *out, enum record_kind kind, const struct store_record *record, uint64_t serial,
                                 struct record_site site);

static uint64_t bytes_on_disk(const struct store_item *item)
{
    return round_up(format_record_bytes(item), run.geometry.slot_bytes);
}

void __wrap_format_encode_record(char *out, enum record_kind kind, const struct store_record *record, uint64_t serial,
                                 struct record_site site)
{
    run.item_bytes += kind == RECORD_ITEM ? bytes_on_disk(&record->item) : 0;
    __real_format_encode_record(out, kind, record, serial, site);
}

static uint64_t below(uint64_t limit)
{
    return unit_random_below(&run.random, limit);
}

static uint64_t some_key(void)
{
    return below(1 + below(run.key_count));
}

/* Returns false if nothing more would happen for a second. */
static bool step(void)
{
    int due_ms = volume_advance(run.volume);
    REQUIRE(run.item_bytes <= 2 * run.admitted_bytes + run.geometry.file_bytes * 2 / 5);
    if (run.barrier && volume_has_passed(run.volume, run.barrier)) {
        run.model.durable_until = MAX(run.model.durable_until, run.barrier_asked_at);
        run.barrier = 0;
    }
    if (run.disk.device.poll(&run.disk.device))
        return true;
    if (due_ms < 0 || due_ms > 1000)
        return false;
    simulated_clock_pass((uint64_t)due_ms);
    return true;
}

static void on_read(struct volume_read *read, const struct store_record *record)
{
    struct checked_read *checked = CONTAINER_OF(read, struct checked_read, read);
    checked->busy = false;
    checked->is_found = record != NULL;
    if (!record)
        return;
    checked->found = record->item;
    totals.hits++;
    REQUIRE(store_item_is(&record->item, &read->wanted) && rig_record_is_right(record));
    if (record->item.slice == STORE_HEAD)
        REQUIRE(model_allows(&run.model, &record->item, checked->since));
    else
        REQUIRE(record->item.data_bytes == read->wanted.data_bytes);
}

static void await_read(const struct checked_read *checked)
{
    while (checked->busy)
        REQUIRE(run.disk.device.poll(&run.disk.device));
}

static struct checked_read *start_read(struct store_item wanted, uint64_t since)
{
    static char pages[READS_AT_ONCE][IO_PAGE_BYTES];
    size_t chosen = below(READS_AT_ONCE);
    struct checked_read *checked = &run.reads[chosen];
    await_read(checked);
    *checked = (struct checked_read){ { wanted, pages[chosen], on_read }, .busy = true, .since = since };
    volume_read(run.volume, &checked->read);
    return checked;
}

static bool is_found(struct store_item item)
{
    const struct checked_read *checked = start_read(item, run.model.now);
    await_read(checked);
    return checked->is_found;
}

static void check_for_leaks(void)
{
    const struct volume *volume = run.volume;
    uint64_t items = 0, bytes = 0;
    struct place place;
    for (uint64_t cursor = 0, id; slot_map_next(&run.map, &cursor, UINT64_MAX, &id, &place); items++) {
        REQUIRE(segment_of_slot(volume, place.slot)->state != SEGMENT_FREE);
        bytes += (uint64_t)place.sectors * SECTOR_BYTES;
    }
    REQUIRE(items == run.map.count && bytes == volume_statistics(volume).bytes_used);
    REQUIRE(volume->free_count + volume->retiring_count + volume->held[LOG_PROBATION] + volume->held[LOG_MAIN] ==
            run.geometry.segment_count);
}

static void make_empty_store(void)
{
    struct file_header header = { .store_id = unit_random(&run.random), .geometry = run.geometry };
    simulated_device_cut_power(&run.disk);
    for (; header.generation < FILE_HEADER_COPIES; header.generation++) {
        char block[BLOCK_BYTES];
        format_encode_file_header(block, &header);
        simulated_device_put(&run.disk, header.generation * BLOCK_BYTES, block, BLOCK_BYTES);
    }
}

static struct file_header read_file_header(void)
{
    struct file_header best = { 0 }, header;
    for (size_t copy = 0; copy < FILE_HEADER_COPIES; copy++)
        if (format_decode_file_header(run.disk.cached + copy * BLOCK_BYTES, &header) == FILE_HEADER_VALID &&
            header.generation >= best.generation)
            best = header;
    REQUIRE(best.store_id != 0);
    return best;
}

static void release(uint64_t number)
{
    struct store_key key = rig_key(number);
    volume_release(run.volume, &key);
    model_release(&run.model, number);
}

static void while_loading(void *context)
{
    if (below(200) == 0 && *(bool *)context)
        release(some_key());
}

static void open_without_loading(bool ignores_saved_map)
{
    run.volume =
        volume_open(&(struct volume_settings){ "the device", &run.disk.device, read_file_header(), &run.map, run.pins,
                                               1, run.write_bytes, .ignore_saved_map = ignores_saved_map });
}

static void drop_volume(void)
{
    simulated_device_kill(&run.disk);
    volume_close(run.volume);
}

static void open_volume(bool may_release)
{
    for (;;) {
        open_without_loading(may_release && below(4) == 0);
        bool needs_map = run.volume->ignores_saved_map && run.volume->header.wanted.map_needed_until;
        totals.starts++;
        if (volume_load(run.volume, while_loading, &may_release))
            break;
        REQUIRE(run.has_faults || needs_map);
        drop_volume();
        make_empty_store();
        totals.emptyings++;
    }
    totals.maps_loaded += volume_statistics(run.volume).loaded_from_saved_map;
    check_for_leaks();
}

static void close_volume(void)
{
    struct volume_statistics statistics = volume_statistics(run.volume);
    totals.evictions += statistics.items_evicted;
    totals.damaged += statistics.damaged_records;
    totals.copied_bytes += run.item_bytes - MIN(run.admitted_bytes, run.item_bytes);
    run.item_bytes = run.admitted_bytes = 0;
    check_for_leaks();
    bool must_be_emptied = volume_must_be_emptied(run.volume);
    REQUIRE(run.has_faults || !must_be_emptied);
    drop_volume();
    memset(run.reads, 0, sizeof(run.reads));
    run.barrier = 0;
    if (must_be_emptied)
        make_empty_store();
}

static void lose_power(void)
{
    simulated_device_cut_power(&run.disk);
    memset(run.map.releases, 0, offsetof(struct release_ring, head_ids));
}

/* Whatever has come back after a power cut is the current head from then on. */
static void start_anew(void)
{
    lose_power();
    open_volume(false);
    for (uint64_t key = 0; key < run.key_count; key++) {
        struct store_item head = store_head_named(rig_key(key));
        struct place place;
        if (!slot_map_get(&run.map, store_item_id(&head), &place))
            continue;
        struct checked_read *checked = start_read(head, run.model.durable_until);
        await_read(checked);
        if (checked->is_found)
            model_store(&run.model, &checked->found);
        if (checked->is_found && slot_map_contains(&run.map, store_item_id(&head)))
            slot_map_set(&run.map, store_item_id(&head), &place); /* this was no hit */
    }
}

static void cut_power(void)
{
    close_volume();
    start_anew();
}

static bool defer_releases(void)
{
    bool has_some = run.map.releases->added > run.map.releases->settled;
    bool has_worked = volume_defer_releases(run.volume);
    REQUIRE(has_worked || run.has_faults || run.volume->header.wanted.deferred.bytes == MAP_AREA_BYTES);
    totals.deferrals += has_some && has_worked;
    return has_worked;
}

/* If it fails, the store is emptied, unless the power goes first. */
static void run_last_disker(void)
{
    open_without_loading(false);
    bool has_worked = defer_releases(), is_emptied = !has_worked && below(2);
    drop_volume();
    if (is_emptied)
        make_empty_store();
    if (has_worked || is_emptied)
        run.model.durable_until = run.model.now;
}

/* The load cannot be left, so it goes on, and the disk is put back afterwards. */
static void stop_at_some_point(void *context)
{
    if (run.stopped_disk || below(8))
        return;
    release(some_key());
    if (below(2) && defer_releases())
        run.stopped_disk = memcpy(heap_allocate(run.disk.bytes), run.disk.durable, run.disk.bytes);
}

static void stop_during_loads(void)
{
    close_volume();
    do {
        open_without_loading(false);
        volume_load(run.volume, stop_at_some_point, NULL);
        drop_volume();
        if (!run.stopped_disk) {
            run_last_disker();
            break;
        }
        lose_power();
        simulated_device_put(&run.disk, 0, run.stopped_disk, run.disk.bytes);
        run.model.durable_until = run.model.now;
        free(run.stopped_disk);
        run.stopped_disk = NULL;
    } while (below(3) == 0);
    start_anew();
}

static void stop_without_a_disker(void)
{
    close_volume();
    run_last_disker();
    start_anew();
}

static void kill_disker(void)
{
    close_volume();
    open_volume(true);
}

static void rest(void)
{
    run.disk.faults = (struct device_faults){ .bad_block = run.disk.faults.bad_block };
    for (unsigned steps = 0; step(); steps++)
        REQUIRE(steps < STEPS_MAX);
    if (volume_must_be_emptied(run.volume))
        return;
    REQUIRE(run.barrier == 0 && volume_statistics(run.volume).healthy);
    REQUIRE(run.volume->writes.buffered_bytes == 0 && run.volume->retiring_count == 0 && run.volume->free_count > 0);
    run.model.durable_until = run.model.now;
}

/* Once a map that was due has been saved. */
static void stay_idle(void)
{
    uint64_t writes[3];
    for (size_t minute = 0; minute < COUNT_OF(writes); minute++) {
        rest();
        writes[minute] = run.disk.writes_finished;
        simulated_clock_pass(60000);
    }
    REQUIRE(writes[2] == writes[1]);
}

/* Counts the heads and slices that the model knows and the volume can read. */
static uint64_t count_found(void)
{
    uint64_t count = 0;
    for (uint64_t key = 0; key < run.key_count; key++) {
        const struct store_item *head = model_current(&run.model, key);
        if (!head || !is_found(*head))
            continue;
        count++;
        for (uint32_t number = 0; number < store_slice_count(head); number++)
            count += is_found(rig_slice(head, number));
    }
    return count;
}

static void restart_and_lose_nothing(void)
{
    /* A replay meets items that were evicted later, and a map that is too small for the store has no room for them. */
    bool must_keep_all = !run.has_faults && run.map_capacity * SECTOR_BYTES > run.geometry.file_bytes / 2;
    uint64_t before = must_keep_all ? count_found() : 0;
    cut_power();
    REQUIRE(!must_keep_all || count_found() >= before);
}

static void rest_and_cut_power(void)
{
    rest();
    restart_and_lose_nothing();
}

static void stop_cleanly(void)
{
    volume_wind_down(run.volume);
    for (unsigned steps = 0;
         volume_advance(run.volume), !volume_is_idle(run.volume) && !volume_must_be_emptied(run.volume); steps++) {
        REQUIRE(steps < STEPS_MAX);
        step();
        if (steps == 5 && below(4) == 0)
            release(some_key());
    }
    if (!volume_statistics(run.volume).healthy) {
        stop_without_a_disker();
        return;
    }
    run.model.durable_until = run.model.now;
    restart_and_lose_nothing();
    REQUIRE(run.has_faults || volume_statistics(run.volume).loaded_from_saved_map);
}

static void write_item(struct store_item item)
{
    struct store_record record = rig_record(&item);
    if (item.slice == STORE_HEAD)
        model_release(&run.model, item.key.high);
    struct admission_hint hint = { below(20) ? 0 : MIB, below(20) == 0 };
    enum volume_outcome outcome;
    for (unsigned steps = 0; (outcome = volume_write(run.volume, &record, hint)) == VOLUME_LATER; steps++) {
        if (volume_must_be_emptied(run.volume))
            return;
        REQUIRE(steps < STEPS_MAX);
        step();
    }
    REQUIRE(outcome == VOLUME_STORED || run.has_faults);
    run.admitted_bytes += bytes_on_disk(&item);
    if (outcome == VOLUME_STORED && item.slice == STORE_HEAD)
        model_store(&run.model, &item);
}

static struct store_item new_head(uint32_t body_bytes)
{
    return rig_head(some_key(), 1 + below(UINT32_MAX), body_bytes);
}

static void store_small(void)
{
    write_item(new_head((uint32_t)below(below(2) ? 1000 : 16000)));
}

/* As a reader that stalls, in place of an earlier one. Together they may pin more than fits. */
static void pin_for_long(const struct store_item *head)
{
    if (!head || run.readers == 0)
        return;
    uint32_t *pin = &run.reader_pins[below(run.readers)];
    pins_remove(run.pins, *pin);
    *pin = pins_add(run.pins, head->version, ALL_SLICES);
}

static void store_sliced(void)
{
    struct store_item head = new_head((uint32_t)(1 + below(40000)));
    head.data_bytes = 0;
    head.slice_bytes = 4096U << below(2);
    uint32_t pin = pins_add(run.pins, head.version, ALL_SLICES);
    for (uint32_t number = 0; number < store_slice_count(&head); number++)
        if (below(8))
            write_item(rig_slice(&head, number));
    write_item(head);
    pins_remove(run.pins, pin);
    pin_for_long(&head);
}

static void fill_gap(void)
{
    const struct store_item *head = model_current(&run.model, some_key());
    if (head && store_slice_count(head))
        write_item(rig_slice(head, (uint32_t)below(store_slice_count(head))));
}

static void refresh(void)
{
    const struct store_item *current = model_current(&run.model, some_key());
    if (!current)
        return;
    struct store_item head = *current;
    head.data_bytes = 0;
    head.metadata_bytes = 100 + run.action;
    volume_supersede(run.volume, &head, true);
    write_item(head);
}

static void read_entry(void)
{
    uint64_t key = some_key();
    const struct store_item *head = model_current(&run.model, key);
    start_read(store_head_named(rig_key(key)), run.model.now);
    if (head && store_slice_count(head))
        start_read(rig_slice(head, (uint32_t)below(store_slice_count(head))), 0);
}

static void stall_a_reader(void)
{
    pin_for_long(model_current(&run.model, below(run.key_count)));
}

static void purge(void)
{
    release(some_key());
    if (run.barrier || below(2))
        return;
    run.barrier = volume_barrier(run.volume);
    run.barrier_asked_at = run.model.now;
}

static void wait_a_little(void)
{
    simulated_clock_pass(below(20) ? below(300) : 30000);
}

static uint64_t fragile_offset(void)
{
    uint32_t segment = (uint32_t)below(run.geometry.segment_count);
    uint64_t start = geometry_segment_offset(&run.geometry, segment),
             directory_end = geometry_directory_end(&run.geometry);
    switch (below(6)) {
    case 0:
        return (uint64_t)run.fragile_copy * BLOCK_BYTES + below(128);
    case 1:
        return geometry_map_offset(&run.geometry, (uint32_t)below(SAVED_MAP_AREAS)) + below(2 * KIB);
    case 2:
        return geometry_header_offset(&run.geometry, segment, run.fragile_copy) + below(64);
    case 3:
        return start + directory_end - 1 - below(1000);
    default:
        return start + BLOCK_BYTES + round_down(below(directory_end - BLOCK_BYTES), SECTOR_BYTES) + below(160);
    }
}

static void change_faults(void)
{
    struct device_faults *faults = &run.disk.faults;
    if (!run.has_faults)
        return;
    *faults = (struct device_faults){ .bad_block = faults->bad_block };
    switch (below(12)) {
    case 0:
        faults->read_errors = 10;
        break;
    case 1:
        faults->write_errors = 50;
        break;
    case 2:
        faults->sync_errors = 100;
        break;
    case 3:
        faults->is_full = true;
        break;
    case 4:
        faults->bad_block = round_down(fragile_offset(), BLOCK_BYTES);
        break;
    case 5 ... 7:
        simulated_device_flip_bit(&run.disk, fragile_offset());
        break;
    }
}

static const struct {
    void (*act)(void);
    unsigned share;
} actions[] = {
    { store_small, 330 },
    { store_sliced, 60 },
    { fill_gap, 40 },
    { refresh, 50 },
    { read_entry, 345 },
    { stop_during_loads, 2 },
    { stop_without_a_disker, 2 },
    { stall_a_reader, 50 },
    { stay_idle, 1 },
    { purge, 70 },
    { wait_a_little, 20 },
    { change_faults, 20 },
    { cut_power, 4 },
    { kill_disker, 3 },
    { rest, 1 },
    { rest_and_cut_power, 1 },
    { stop_cleanly, 1 },
};

static void act(void)
{
    uint64_t roll = below(1000);
    size_t chosen = 0;
    while (roll >= actions[chosen].share)
        roll -= actions[chosen++].share;
    actions[chosen].act();
    for (uint64_t steps = below(3) / 2 * below(4); steps > 0; steps--)
        if (volume_advance(run.volume), run.disk.pending_count)
            step();
    if (volume_must_be_emptied(run.volume))
        kill_disker();
}

static void simulate(uint64_t seed)
{
    run = (struct run){ .seed = seed, .random = seed, .has_faults = seed % 3 != 0 };
    simulated_clock_set(1000);
    run.fragile_copy = (unsigned)below(2);
    run.write_bytes = 4096U << below(6);
    run.map_capacity = below(4) ? 1500 : 100;
    run.key_count = below(2) ? MODEL_KEYS : 30;
    run.geometry = (struct geometry){
        .map_area_bytes = MAP_AREA_BYTES,
        .first_segment_offset = (uint64_t)FILE_HEADER_COPIES * BLOCK_BYTES + SAVED_MAP_AREAS * MAP_AREA_BYTES,
        .segment_bytes = SEGMENT_BYTES,
        .segment_count = (uint32_t)(8 + below(4)),
        .slot_bytes = below(4) ? 512 : 8192,
    };
    run.geometry.file_bytes = geometry_segment_offset(&run.geometry, run.geometry.segment_count);
    run.pins = heap_aligned(CACHE_LINE_BYTES, sizeof(*run.pins));
    memset(run.pins, 0, sizeof(*run.pins));
    run.readers = below(2) ? READERS : (unsigned)below(4);
    for (size_t i = 0; i < READERS; i++)
        run.reader_pins[i] = PIN_NONE;
    slot_map_create(&run.map, run.map_capacity);
    simulated_device_open(&run.disk, run.geometry.file_bytes, &run.random);
    make_empty_store();
    open_volume(false);
    for (; run.action < ACTIONS; run.action++)
        act();
    rest_and_cut_power();
    close_volume();
    simulated_device_close(&run.disk);
    slot_map_destroy(&run.map);
    model_free(&run.model);
    free(run.pins);
}

static void discard_line(struct span line)
{
}

START_TEST(no_wrong_byte_no_return_and_no_leak)
{
    diag_redirect(discard_line, "simulation");
    uint64_t first = first_seed + (uint64_t)_i * SEEDS_PER_TEST, count = MIN(last_seed + 1 - first, SEEDS_PER_TEST);
    for (uint64_t seed = first; seed < first + count; seed++)
        simulate(seed);
    /* A volume that kept nothing would pass all of the above. */
    if (count == SEEDS_PER_TEST) {
        ck_assert_uint_gt(totals.hits, 200 * count);
        ck_assert_uint_gt(totals.evictions, 100 * count);
        ck_assert_uint_gt(totals.maps_loaded, count);
        ck_assert_uint_gt(totals.damaged, 0);
        ck_assert_uint_gt(totals.deferrals, count);
        ck_assert_uint_gt(totals.copied_bytes, count * MIB / 4);
        ck_assert_uint_lt(totals.emptyings, totals.starts / 5);
    }
}
END_TEST

void unit_add_tests(TCase *tests)
{
    const char *seeds = getenv("ROCKPOOL_SEEDS");
    struct span rest = span_of(seeds ? seeds : "");
    if (seeds && !(span_parse_number(span_cut(&rest, '-'), &first_seed) && span_parse_number(rest, &last_seed) &&
                   first_seed <= last_seed))
        diag_fatal("ROCKPOOL_SEEDS must read like 1-10000");
    tcase_add_loop_test(tests, no_wrong_byte_no_return_and_no_leak, 0,
                        (int)divide_up(last_seed + 1 - first_seed, SEEDS_PER_TEST));
}
