/* Which tier and which disk an entry goes to. */
#include "entries.h"
#include "store/statistics.h"

#include <stdio.h>

enum {
    FAST,
    SLOW
};

static void open_two(struct disk_settings first, struct disk_settings second)
{
    first.bytes = first.bytes ? first.bytes : 32 * MIB;
    second.bytes = 32 * MIB;
    rig_open((struct store_settings){ .disk_count = 2, .disks = { first, second } });
}

static void open_tiers(void)
{
    open_two((struct disk_settings){ .tier = 1 }, (struct disk_settings){ .tier = 2 });
}

static uint64_t reads_of(unsigned disk)
{
    rig_settle();
    return store_disk_statistics(rig.store, disk).reads;
}

static void put_in_both_tiers(uint64_t key, uint64_t seed)
{
    ck_assert(put(0, key, seed, 3 * SLICE) && is_on_disk(SLOW, key) && !is_on_disk(FAST, key));
    ck_assert(get(1, key) == seed && !is_on_disk(FAST, key));
    ck_assert(get(2, key) == seed && is_on_disk(FAST, key));
}

START_TEST(the_second_hit_copies_an_entry_up_and_a_change_reaches_both_tiers)
{
    open_tiers();
    put_in_both_tiers(1, 1);
    put_in_both_tiers(2, 2);
    rig_stop();
    rig_start();
    ck_assert(get(0, 1) == 1 && reads_of(FAST) == 4 && reads_of(SLOW) == 0);
    release(1, 1);
    ck_assert(put(1, 2, 20, 100));
    ck_assert(get(2, 1) == 0 && get(2, 2) == 20);
    rig_close();
}
END_TEST

START_TEST(a_faster_tier_that_missed_a_run_is_emptied)
{
    open_tiers();
    put_in_both_tiers(1, 1);
    put_in_both_tiers(2, 2);
    rig_stop();
    char inside_a_file[128];
    snprintf(inside_a_file, sizeof(inside_a_file), "%s/rockpool.db/absent", rig.paths[FAST]);
    rig.settings.disks[FAST].path = inside_a_file;
    rig_start();
    ck_assert_int_eq(store_disk_statistics(rig.store, FAST).health, DISK_OFFLINE);
    bool existed;
    ck_assert(purge(0, 1, &existed) == STORE_READY && existed && get(0, 2) == 2);
    rig_stop();
    rig.settings.disks[FAST].path = rig.paths[FAST];
    rig_start();
    ck_assert(!is_on_disk(FAST, 2) && get(0, 1) == 0 && get(0, 2) == 2);
    rig_close();
}
END_TEST

START_TEST(a_faster_tier_may_fail_while_running)
{
    open_tiers();
    put_in_both_tiers(1, 1);
    put_in_both_tiers(2, 2);
    rig_kill_disker(FAST);
    ck_assert_uint_eq(get(0, 2), 2);
    release(0, 1);
    rig_stop();
    rig_start();
    ck_assert(get(0, 1) == 0 && get(0, 2) == 2);
    rig_close();
}
END_TEST

START_TEST(a_disk_that_misses_a_release_is_emptied_of_queued_heads_too)
{
    rig_open_simple(0, 32 * MIB);
    rig_kill_disker(0);
    atomic_store(&rig.store->disks[0].status->map_is_whole, false); /* as if it had died while loading */
    ck_assert(put(0, 1, 1, 100));
    for (uint64_t key = 2; key < 2 + DISK_REQUESTS_MAX + DISK_OVERFLOW_MAX; key++)
        release(0, key);
    release(0, 1);
    ck_assert_int_eq(store_disk_statistics(rig.store, 0).health, DISK_OFFLINE);
    rig_start_disker(0);
    rig_await_load(0);
    ck_assert(get(1, 1) == 0 && put(1, 2, 2, 100) && get(2, 2) == 2);
    rig_close();
}
END_TEST

START_TEST(size_limits_choose_the_disk_whether_or_not_the_size_is_known)
{
    bool (*store)(unsigned, uint64_t, uint64_t, uint64_t) = _i ? put : put_unknown_size;
    open_two((struct disk_settings){ .object_bytes_min = 10, .object_bytes_max = MIB },
             (struct disk_settings){ .object_bytes_min = MIB + 1, .object_bytes_max = 4 * MIB });
    const struct {
        uint64_t bytes;
        int disk;
    } cases[] = { { 9, -1 }, { 10, 0 }, { MIB, 0 }, { MIB + 1, 1 }, { 4 * MIB, 1 }, { 4 * MIB + 1, -1 } };
    for (uint64_t i = 0; i < COUNT_OF(cases); i++) {
        ck_assert_int_eq(store(0, i, 7, cases[i].bytes), cases[i].disk >= 0);
        ck_assert(is_on_disk(0, i) == (cases[i].disk == 0) && is_on_disk(1, i) == (cases[i].disk == 1));
        ck_assert_uint_eq(get(1, i), cases[i].disk >= 0 ? 7 : 0);
    }
    ck_assert(put_plan(0, 100, 7, (struct store_plan){ .any_size = true }) && get(1, 100) == 7);
    rig_close();
}
END_TEST

START_TEST(an_unknown_size_streams_to_disk_once_the_choice_is_settled)
{
    open_two((struct disk_settings){ .object_bytes_max = MIB }, (struct disk_settings){ .object_bytes_min = MIB });
    struct store_writer *writer = open_writer(0, 1);
    store_writer_begin(writer, LABEL(1), STORE_SIZE_UNKNOWN);
    write_body(writer, 1, 0, MIB / 2);
    rig_settle();
    ck_assert_uint_eq(store_disk_statistics(rig.store, 1).writes, 0);
    write_body(writer, 1, MIB / 2, 2 * MIB);
    rig_settle();
    ck_assert_uint_eq(rig_worker(0)->pages.free_count, IO_PAGES_PER_WORKER - 2);
    ck_assert(finish(writer) && get(1, 1) == 1);
    rig_close();
}
END_TEST

START_TEST(the_minimum_size_applies_to_memory_too)
{
    rig_open((struct store_settings){ .memory_bytes = 4 * MIB, .object_bytes_min = 100 });
    struct store_writer *writer = open_writer(0, 1);
    ck_assert_str_eq(store_writer_begin(writer, LABEL(1), 99), "too-small");
    store_writer_close(writer);
    ck_assert(!put_unknown_size(0, 1, 1, 99) && put_unknown_size(0, 1, 1, 100));
    rig_close();
}
END_TEST

START_TEST(entries_spread_by_size_and_avoid_a_disk_that_is_late)
{
    open_two((struct disk_settings){ .bytes = 96 * MIB, .swap_timeout_ms = 200 }, (struct disk_settings){ 0 });
    unsigned on_first = 0;
    for (uint64_t key = 0; key < 400; key++)
        ck_assert(put(0, key, 1, 100) && (on_first += is_on_disk(0, key), true));
    ck_assert(on_first > 260 && on_first < 340);

    rig_freeze_disker(0, true);
    for (uint64_t key = 1000; key < 1020; key++)
        ck_assert(put(0, key, 1, 100));
    while (!disk_link_writes_are_late(&rig_worker(0)->links[0]))
        rig_turn();
    for (uint64_t key = 2000; key < 2020; key++)
        ck_assert(put(0, key, 1, 100));
    rig_freeze_disker(0, false);
    for (uint64_t key = 2000; key < 2020; key++)
        ck_assert(is_on_disk(1, key));
    rig_close();
}
END_TEST

START_TEST(a_read_only_disk_serves_and_releases_but_takes_nothing)
{
    rig_open_simple(0, 32 * MIB);
    ck_assert(put(0, 1, 1, 100) && put(0, 2, 2, 100));
    rig_stop();
    rig.settings.disks[0].read_only = true;
    rig_start();
    release(0, 2);
    struct store_writer *writer = open_writer(0, 3);
    ck_assert_str_eq(store_writer_begin(writer, LABEL(3), 100), "no-cache-space");
    store_writer_close(writer);
    ck_assert(get(1, 1) == 1 && get(1, 2) == 0);
    rig_close();
}
END_TEST

START_TEST(a_stalled_disk_is_given_up_on_and_storing_resumes)
{
    rig_open_simple(0, 64 * MIB);
    rig_freeze_disker(0, true);
    ck_assert(!put(0, 1, 1, 12 * MIB));
    rig_freeze_disker(0, false);
    ck_assert(get(1, 1) == 0 && put(0, 1, 2, MIB) && get(1, 1) == 2);
    rig_close();
}
END_TEST

START_TEST(popular_entries_outlast_a_scan_of_the_memory_tier)
{
    enum {
        POPULAR = 100
    };
    rig_open_simple(8 * MIB, 0);
    for (uint64_t key = 1; key <= POPULAR; key++)
        ck_assert(put(0, key, key, key % 20 ? 16 * KIB : 300 * KIB) && get(1, key) == key);
    for (uint64_t key = 1000; key < 2500; key++)
        REQUIRE(put(key % RIG_WORKERS, key, key, key % 20 ? 16 * KIB : 300 * KIB));
    for (uint64_t key = 1; key <= POPULAR; key++)
        ck_assert_uint_eq(get(2, key), key);
    struct memory_statistics memory = store_memory_statistics(rig.store);
    ck_assert(memory.used_bytes > memory.bytes / 2 && memory.used_bytes <= memory.bytes && get(2, 1000) == 0);
    rig_close();
}
END_TEST

START_TEST(a_slow_reader_keeps_its_body_while_the_disk_turns_over)
{
    static struct lookup lookup;
    rig_open_simple(0, 32 * MIB);
    ck_assert(put(0, 1, 1, 2 * MIB) && look_up(&lookup, 1, 1));
    store_reader_hold(&lookup.reader, 0, 2 * MIB);
    ck_assert_uint_eq(read_body(&lookup, 0, 100), 100);
    for (uint64_t key = 2; key < 80; key++) {
        struct store_writer *writer = open_writer(0, key);
        store_writer_insist(writer);
        store_writer_begin(writer, LABEL(key), MIB);
        write_body(writer, key, 0, MIB);
        ck_assert(finish(writer));
    }
    ck_assert(get(0, 2) == 0 && read_body(&lookup, 100, UINT64_MAX) == 2 * MIB);
    store_reader_close(&lookup.reader);
    rig_close();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, the_second_hit_copies_an_entry_up_and_a_change_reaches_both_tiers);
    tcase_add_test(tests, a_faster_tier_that_missed_a_run_is_emptied);
    tcase_add_test(tests, a_faster_tier_may_fail_while_running);
    tcase_add_test(tests, a_disk_that_misses_a_release_is_emptied_of_queued_heads_too);
    tcase_add_loop_test(tests, size_limits_choose_the_disk_whether_or_not_the_size_is_known, 0, 2);
    tcase_add_test(tests, an_unknown_size_streams_to_disk_once_the_choice_is_settled);
    tcase_add_test(tests, the_minimum_size_applies_to_memory_too);
    tcase_add_test(tests, entries_spread_by_size_and_avoid_a_disk_that_is_late);
    tcase_add_test(tests, a_read_only_disk_serves_and_releases_but_takes_nothing);
    tcase_add_test(tests, a_stalled_disk_is_given_up_on_and_storing_resumes);
    tcase_add_test(tests, popular_entries_outlast_a_scan_of_the_memory_tier);
    tcase_add_test(tests, a_slow_reader_keeps_its_body_while_the_disk_turns_over);
}
