/* What damage to a real file costs, and what a full disk does. */
#include "rig.h"
#include "simulated_device.h"

#include "base/heap.h"

#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    ENTRIES = 400, /* eight segments of them; the first is released last */
    BODY_BYTES = 20000,
    ENTRIES_PER_SEGMENT = 52,
};

static struct rig rig = { .settings.bytes = 32 * MIB };
static struct geometry geometry;

static void release_first(void)
{
    struct store_key key = rig_key(0);
    volume_release(rig.volume, &key);
}

static void fill(void)
{
    rig_create(&rig);
    ck_assert(rig_start(&rig));
    geometry = rig.file.header.geometry;
    rig_store_range(&rig, 0, ENTRIES, BODY_BYTES);
    rig_sync(&rig);
}

static void finish(void)
{
    rig_destroy(&rig);
}

static void overwrite(uint64_t offset, size_t length)
{
    char *junk = memset(heap_allocate(length), 'x', length);
    ck_assert_int_eq(pwrite(rig.file.descriptor, junk, length, (off_t)offset), length);
    free(junk);
}

static void restart_after_power_cut(void)
{
    rig_abandon(&rig, true);
    ck_assert(rig_start(&rig));
}

static void expect_all_but(uint64_t lost)
{
    ck_assert_uint_eq(rig_count_range(&rig, 0, 1), 0);
    ck_assert_uint_ge(rig_count_range(&rig, 1, ENTRIES - 1), ENTRIES - 1 - lost);
}

START_TEST(a_damaged_record_costs_that_entry)
{
    overwrite(geometry_segment_offset(&geometry, 0) + BLOCK_BYTES + 5000, 1);
    expect_all_but(0);
    ck_assert_uint_eq(volume_statistics(rig.volume).damaged_records, 1);
    ck_assert_int_eq(rig_write(&rig, rig_head(0, 2, BODY_BYTES)), VOLUME_STORED);
    ck_assert_uint_eq(rig_count_range(&rig, 0, 1), 1);
}
END_TEST

START_TEST(a_sound_record_of_another_slice_counts_as_damage)
{
    struct store_item head = rig_head(ENTRIES, 1, MIB), first = rig_slice(&head, 0), second = rig_slice(&head, 1);
    struct place place;
    ck_assert(rig_write(&rig, first) == VOLUME_STORED && rig_write(&rig, second) == VOLUME_STORED);
    ck_assert(slot_map_get(&rig.map, store_item_id(&second), &place));
    slot_map_set(&rig.map, store_item_id(&first), &place);
    ck_assert(!rig_read(&rig, first, NULL) && rig_read(&rig, second, NULL));
    ck_assert_uint_eq(volume_statistics(rig.volume).damaged_records, 1);
}
END_TEST

/* Room is made for its copy before it is found to be damaged, so an empty buffer may be written. */
START_TEST(a_damaged_record_that_was_to_be_copied_costs_that_entry)
{
    ck_assert_uint_eq(rig_count_range(&rig, 1, 1) + rig_count_range(&rig, 60, 1), 2);
    overwrite(geometry_segment_offset(&geometry, 1) + BLOCK_BYTES + 10 * 20480 + 5000, 1);
    for (uint64_t first = ENTRIES; first < 5 * ENTRIES; first += 10) {
        rig_store_range(&rig, first, 10, BODY_BYTES);
        rig_sync(&rig);
    }
    struct volume_statistics statistics = volume_statistics(rig.volume);
    ck_assert(statistics.damaged_records == 1 && statistics.io_errors == 0 && statistics.healthy);
    ck_assert(rig_count_range(&rig, 1, 1) == 1 && rig_count_range(&rig, 60, 1) == 0);
}
END_TEST

START_TEST(a_damaged_header_or_directory_costs_nothing)
{
    release_first();
    rig_store_range(&rig, ENTRIES, 2 * ENTRIES_PER_SEGMENT, BODY_BYTES);
    rig_sync(&rig);
    const uint64_t positions[] = { 0, geometry_directory_end(&geometry),
                                   geometry_directory_end(&geometry) - BLOCK_BYTES };
    for (uint32_t segment = 0; segment < 9; segment++)
        overwrite(geometry_segment_offset(&geometry, segment) + positions[_i], BLOCK_BYTES);
    overwrite((uint64_t)_i % FILE_HEADER_COPIES * BLOCK_BYTES, BLOCK_BYTES);
    restart_after_power_cut();
    expect_all_but(0);
    rig_store_range(&rig, 1000, 2000, BODY_BYTES);
    restart_after_power_cut();
    ck_assert_uint_eq(rig_count_range(&rig, 0, 1), 0);
}
END_TEST

static void save_map(void)
{
    release_first();
    rig_stop(&rig);
    ck_assert(rig_start(&rig));
    rig_sync(&rig);
}

START_TEST(a_lost_segment_costs_its_own_entries)
{
    save_map();
    overwrite(geometry_segment_offset(&geometry, 3), geometry.segment_bytes);
    restart_after_power_cut();
    expect_all_but(ENTRIES_PER_SEGMENT);
}
END_TEST

START_TEST(a_lost_segment_that_may_hold_releases_fails_the_load)
{
    save_map();
    overwrite(geometry_segment_offset(&geometry, ENTRIES / ENTRIES_PER_SEGMENT), geometry.segment_bytes);
    rig_abandon(&rig, true);
    ck_assert(!rig_start(&rig));
}
END_TEST

START_TEST(a_damaged_saved_map_costs_nothing)
{
    save_map();
    for (uint32_t area = 0; area < SAVED_MAP_AREAS; area++)
        overwrite(geometry_map_offset(&geometry, area) + BLOCK_BYTES + 8, 1);
    restart_after_power_cut();
    ck_assert(!volume_statistics(rig.volume).loaded_from_saved_map);
    expect_all_but(0);
}
END_TEST

START_TEST(a_file_that_is_cut_short_in_use_is_emptied)
{
    ck_assert_int_eq(ftruncate(rig.file.descriptor, 4 * MIB), 0);
    ck_assert_uint_eq(rig_count_range(&rig, ENTRIES - 1, 1), 0);
    ck_assert(volume_must_be_emptied(rig.volume));
}
END_TEST

static void cut_after_segments(uint32_t count, uint64_t more_bytes)
{
    char *path = heap_format("%s/" STORE_FILE_NAME, rig.folder);
    ck_assert_int_eq(truncate(path, (off_t)(geometry_segment_offset(&geometry, count) + more_bytes)), 0);
    free(path);
}

START_TEST(a_cut_that_may_have_taken_releases_fails_the_load)
{
    if (_i == 1)
        save_map();
    release_first();
    rig_sync(&rig);
    rig_abandon(&rig, true);
    cut_after_segments(_i == 2 ? 7 : 2, _i == 2 ? 100000 : 0);
    ck_assert(!rig_start(&rig));
}
END_TEST

START_TEST(a_cut_after_a_clean_stop_costs_what_lay_behind_it)
{
    const uint64_t kept = 50 + 50 + 4 - 1;
    release_first();
    rig_stop(&rig);
    cut_after_segments(2, 100000);
    ck_assert(rig_start(&rig));
    ck_assert_uint_eq(volume_statistics(rig.volume).items, kept);
    rig_store_range(&rig, ENTRIES, 100, BODY_BYTES);
    rig_sync(&rig);
    restart_after_power_cut();
    ck_assert_uint_eq(rig_count_range(&rig, 0, ENTRIES + 100), kept + 100);

    rig_abandon(&rig, true);
    rig.ignores_saved_map = true; /* which alone has the release now */
    ck_assert(!rig_start(&rig));
}
END_TEST

static void defer_first_release(void)
{
    release_first();
    rig_abandon(&rig, false);
    ck_assert(rig_open(&rig) && volume_defer_releases(rig.volume));
}

START_TEST(a_deferred_release_is_made_once)
{
    defer_first_release();
    restart_after_power_cut();
    expect_all_but(0);
    rig_store_range(&rig, 0, 1, BODY_BYTES);
    rig_sync(&rig);
    restart_after_power_cut();
    ck_assert_uint_eq(rig_count_range(&rig, 0, ENTRIES), ENTRIES);
}
END_TEST

START_TEST(a_damaged_list_of_deferred_releases_fails_the_load)
{
    defer_first_release();
    overwrite(geometry_map_offset(&geometry, !rig.file.header.map.area), 1);
    rig_abandon(&rig, true);
    ck_assert(!rig_start(&rig));
}
END_TEST

/* Past this limit a write fails, as on a full disk. */
static void limit_file_size(rlim_t bytes)
{
    signal(SIGXFSZ, SIG_IGN);
    struct rlimit limit;
    getrlimit(RLIMIT_FSIZE, &limit);
    limit.rlim_cur = MIN(bytes, limit.rlim_max);
    ck_assert_int_eq(setrlimit(RLIMIT_FSIZE, &limit), 0);
}

static void purge_on_a_full_disk(void)
{
    limit_file_size(MIB);
    release_first();
    rig_sync(&rig);
    struct volume_statistics statistics = volume_statistics(rig.volume);
    ck_assert(!statistics.healthy && statistics.io_errors > 0);
    ck_assert_int_eq(rig_write(&rig, rig_head(ENTRIES, 1, 10)), VOLUME_REFUSED);
    expect_all_but(0);
    limit_file_size(RLIM_INFINITY);
}

START_TEST(a_purge_on_a_full_disk_stays_purged)
{
    purge_on_a_full_disk();
    rig_abandon(&rig, true);
    ck_assert(!rig_start(&rig));
}
END_TEST

START_TEST(releases_that_are_deferred_already_outlast_a_crash_on_a_full_disk)
{
    defer_first_release();
    restart_after_power_cut();
    limit_file_size(MIB);
    rig_sync(&rig);
    ck_assert(!volume_statistics(rig.volume).healthy);
    limit_file_size(RLIM_INFINITY);
    restart_after_power_cut();
    expect_all_but(0);
}
END_TEST

START_TEST(a_full_disk_recovers_unaided)
{
    purge_on_a_full_disk();
    while (!volume_statistics(rig.volume).healthy)
        rig_step(&rig);
    rig_store_range(&rig, ENTRIES, 1, BODY_BYTES);
    rig_stop(&rig);
    ck_assert(rig_start(&rig));
    expect_all_but(0);
}
END_TEST

static void do_nothing(void *context)
{
}

static bool loads_while_nothing_can_be_read(void)
{
    uint64_t random = 1;
    struct simulated_device disk;
    simulated_device_open(&disk, geometry.file_bytes, &random);
    disk.faults.read_errors = 1000;
    struct volume *volume =
        volume_open(&(struct volume_settings){ "the device", &disk.device, rig.file.header, &rig.map });
    bool loaded = volume_load(volume, do_nothing, NULL);
    simulated_device_kill(&disk);
    volume_close(volume);
    simulated_device_close(&disk);
    return loaded;
}

START_TEST(a_store_that_was_emptied_for_unreadable_segments_loads)
{
    rig_abandon(&rig, true);
    ck_assert(store_file_open(&rig.file, &rig.settings) && !loads_while_nothing_can_be_read());
    ck_assert(store_file_empty(&rig.file));
    store_file_close(&rig.file);
    ck_assert(store_file_open(&rig.file, &rig.settings) && loads_while_nothing_can_be_read());
    store_file_close(&rig.file);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, fill, finish);
    tcase_add_test(tests, a_damaged_record_costs_that_entry);
    tcase_add_test(tests, a_sound_record_of_another_slice_counts_as_damage);
    tcase_add_test(tests, a_damaged_record_that_was_to_be_copied_costs_that_entry);
    tcase_add_loop_test(tests, a_damaged_header_or_directory_costs_nothing, 0, 3);
    tcase_add_test(tests, a_lost_segment_costs_its_own_entries);
    tcase_add_test(tests, a_lost_segment_that_may_hold_releases_fails_the_load);
    tcase_add_test(tests, a_damaged_saved_map_costs_nothing);
    tcase_add_test(tests, a_file_that_is_cut_short_in_use_is_emptied);
    tcase_add_loop_test(tests, a_cut_that_may_have_taken_releases_fails_the_load, 0, 3);
    tcase_add_test(tests, a_cut_after_a_clean_stop_costs_what_lay_behind_it);
    tcase_add_test(tests, a_deferred_release_is_made_once);
    tcase_add_test(tests, a_damaged_list_of_deferred_releases_fails_the_load);
    tcase_add_test(tests, a_purge_on_a_full_disk_stays_purged);
    tcase_add_test(tests, releases_that_are_deferred_already_outlast_a_crash_on_a_full_disk);
    tcase_add_test(tests, a_full_disk_recovers_unaided);
    tcase_add_test(tests, a_store_that_was_emptied_for_unreadable_segments_loads);
}
