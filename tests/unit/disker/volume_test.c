/* What a volume does on a real file when nothing is wrong with it. */
#include "rig.h"

#include "store/disk_channel.h"

#include <sys/stat.h>

static struct rig rig;

static void start(uint64_t megabytes)
{
    rig.settings.bytes = megabytes * MIB;
    rig_create(&rig);
    ck_assert(rig_start(&rig));
}

static void finish(void)
{
    rig_destroy(&rig);
    rig = (struct rig){ 0 };
}

enum restart {
    CLEAN_STOP,
    POWER_CUT,
    WITHOUT_SAVED_MAP,
    RESTARTS,
};

static void restart(enum restart how)
{
    rig_sync(&rig);
    if (how == POWER_CUT)
        rig_abandon(&rig, true);
    else
        rig_stop(&rig);
    rig.ignores_saved_map = how == WITHOUT_SAVED_MAP;
    ck_assert(rig_start(&rig));
    if (how != POWER_CUT)
        ck_assert_int_eq(volume_statistics(rig.volume).loaded_from_saved_map, how == CLEAN_STOP);
}

static const struct rig ways[] = {
    { .uses_threads = false },
    { .uses_threads = true },
    { .settings.direct_writes = true },
    { .settings = { .direct_writes = true, .direct_reads = true } },
    { .settings = { .slot_bytes = 16384, .write_bytes = 65536, .queue_depth = 1 } },
};

START_TEST(entries_and_releases_outlive_a_restart)
{
    rig = ways[_i / RESTARTS];
    start(32);
    rig_store_range(&rig, 0, 300, 10000);
    rig_store_range(&rig, 300, 1, 0);
    ck_assert_uint_eq(rig_count_range(&rig, 0, 301), 301);
    struct store_key released = rig_key(0);
    volume_release(rig.volume, &released);
    restart(_i % RESTARTS);
    ck_assert_uint_eq(rig_count_range(&rig, 0, 1), 0);
    ck_assert_uint_eq(rig_count_range(&rig, 1, 300), 300);
}
END_TEST

START_TEST(a_release_outlives_a_kill)
{
    start(16);
    rig_store_range(&rig, 0, 2, 1000);
    rig_sync(&rig);
    struct store_key released = rig_key(0);
    volume_release(rig.volume, &released);
    rig_abandon(&rig, false);
    ck_assert(rig_start(&rig));
    ck_assert_uint_eq(rig_count_range(&rig, 0, 1), 0);
    ck_assert_uint_eq(rig_count_range(&rig, 1, 1), 1);
}
END_TEST

START_TEST(slices_may_come_late_in_any_order_and_twice)
{
    start(16);
    struct store_item head = rig_head(1, 7, 1000000);
    head.slice_bytes = 4096;
    ck_assert_int_eq(rig_write(&rig, head), VOLUME_STORED);
    restart(_i);
    const uint32_t numbers[] = { 244, 3, 0, 3 };
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        ck_assert_int_eq(rig_write(&rig, rig_slice(&head, numbers[i])), VOLUME_STORED);
    restart(_i);
    ck_assert_uint_eq(volume_statistics(rig.volume).items, 4);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        ck_assert(rig_read(&rig, rig_slice(&head, numbers[i]), NULL));
    ck_assert(!rig_read(&rig, rig_slice(&head, 1), NULL));
}
END_TEST

START_TEST(a_refresh_writes_no_body)
{
    start(16);
    struct store_item head = rig_head(1, 7, 100000), found;
    rig_write(&rig, head);
    uint64_t admitted = volume_statistics(rig.volume).bytes_admitted;
    head.data_bytes = 0;
    head.metadata_bytes = 200;
    volume_supersede(rig.volume, &head, true);
    rig_write(&rig, head);
    ck_assert_uint_lt(volume_statistics(rig.volume).bytes_admitted - admitted, 512);
    restart(_i);
    for (uint64_t round = 0; round < 6; round++) {
        ck_assert(rig_read(&rig, head, &found));
        ck_assert_uint_eq(found.metadata_bytes, 200);
        ck_assert(rig_read(&rig, rig_slice(&head, 0), &found));
        ck_assert_uint_eq(found.data_bytes, 100000);
        rig_store_range(&rig, 100 + 40 * round, 40, 100000);
    }
}
END_TEST

START_TEST(twelve_thousand_small_objects_fit_in_64_megabytes)
{
    start(64);
    rig_store_range(&rig, 0, 12000, 1024);
    restart(CLEAN_STOP);
    ck_assert_uint_eq(rig_count_range(&rig, 0, 12000), 12000);
    ck_assert_uint_le(slot_map_bytes(&rig.map), 24 * rig.map.capacity);
}
END_TEST

START_TEST(a_full_map_evicts_as_a_full_store_does)
{
    start(16);
    rig_store_range(&rig, 0, 3 * rig.map.capacity, 10);
    ck_assert_uint_eq(rig_count_range(&rig, 3 * rig.map.capacity - 10000, 10000), 10000);
}
END_TEST

START_TEST(popular_objects_outlast_a_scan)
{
    start(32);
    rig_store_range(&rig, 0, 100, 50000);
    ck_assert_uint_eq(rig_count_range(&rig, 0, 100), 100);
    if (_i)
        restart(CLEAN_STOP);
    rig_store_range(&rig, 100, 1000, 50000);
    ck_assert_uint_eq(rig_count_range(&rig, 0, 100), 100);
    ck_assert_uint_eq(rig_count_range(&rig, 100, 100), 0);
    struct volume_statistics statistics = volume_statistics(rig.volume);
    ck_assert_uint_le(statistics.bytes_written, 2 * statistics.bytes_admitted);
}
END_TEST

START_TEST(only_the_pinned_slices_outlast_a_turn_of_the_store)
{
    start(16);
    struct store_item head = rig_head(1, 7, 1000000);
    pins_add(rig.pins, head.version, (struct slice_range){ 2, 6 });
    for (uint32_t number = 0; number < store_slice_count(&head); number++)
        rig_write(&rig, rig_slice(&head, number));
    rig_store_range(&rig, 100, 400, 100000);
    for (uint32_t number = 0; number < store_slice_count(&head); number++)
        ck_assert_int_eq(rig_read(&rig, rig_slice(&head, number), NULL), number >= 2 && number < 6);
}
END_TEST

START_TEST(more_pins_than_fit_cost_a_bounded_amount_of_writing_and_leave_credit_for_hits)
{
    start(32);
    struct store_item head = rig_head(1, 7, 24 * MIB);
    uint32_t pin = pins_add(rig.pins, head.version, ALL_SLICES);
    for (uint32_t number = 0; number < store_slice_count(&head); number++)
        rig_write(&rig, rig_slice(&head, number));
    rig_store_range(&rig, 100, 500, 100000);
    struct volume_statistics statistics = volume_statistics(rig.volume);
    ck_assert_uint_le(statistics.bytes_written, 2 * statistics.bytes_admitted);

    pins_remove(rig.pins, pin);
    rig_store_range(&rig, 1000, 10, 100000);
    ck_assert_uint_eq(rig_count_range(&rig, 1000, 10), 10);
    rig_store_range(&rig, 2000, 100, 100000);
    ck_assert_uint_eq(rig_count_range(&rig, 1000, 10), 10);
}
END_TEST

static unsigned times_met[500], reads_done;

static void note_head(struct volume_read *read, const struct store_record *record)
{
    ck_assert(record && rig_record_is_right(record));
    times_met[record->item.key.high]++;
    reads_done++;
}

START_TEST(a_walk_meets_each_head_once)
{
    start(16);
    rig_store_range(&rig, 0, COUNT_OF(times_met), 1000);
    struct store_item large = rig_head(0, 2, 1000000);
    rig_write(&rig, rig_slice(&large, 0));
    restart(CLEAN_STOP);
    static char page[IO_PAGE_BYTES];
    struct volume_read read = { .page = page, .on_done = note_head };
    for (uint64_t cursor = 0, started = 1; volume_read_next_head(rig.volume, &cursor, &read); started++)
        while (reads_done < started)
            rig_step(&rig);
    for (size_t i = 0; i < COUNT_OF(times_met); i++)
        ck_assert_uint_eq(times_met[i], 1);
}
END_TEST

START_TEST(creating_a_store_does_not_write_it_all)
{
    start(4096);
    struct stat status;
    ck_assert_int_eq(fstat(rig.file.descriptor, &status), 0);
    ck_assert_uint_eq(status.st_size, 4 * GIB);
    ck_assert_uint_lt(status.st_blocks * 512, MIB);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, finish);
    tcase_add_loop_test(tests, entries_and_releases_outlive_a_restart, 0, COUNT_OF(ways) * RESTARTS);
    tcase_add_test(tests, a_release_outlives_a_kill);
    tcase_add_loop_test(tests, slices_may_come_late_in_any_order_and_twice, 0, RESTARTS);
    tcase_add_loop_test(tests, a_refresh_writes_no_body, 0, RESTARTS);
    tcase_add_test(tests, twelve_thousand_small_objects_fit_in_64_megabytes);
    tcase_add_test(tests, a_full_map_evicts_as_a_full_store_does);
    tcase_add_loop_test(tests, popular_objects_outlast_a_scan, 0, 2);
    tcase_add_test(tests, only_the_pinned_slices_outlast_a_turn_of_the_store);
    tcase_add_test(tests, more_pins_than_fit_cost_a_bounded_amount_of_writing_and_leave_credit_for_hits);
    tcase_add_test(tests, a_walk_meets_each_head_once);
    tcase_add_test(tests, creating_a_store_does_not_write_it_all);
}
