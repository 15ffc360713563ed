/* Diskers that are dead or stopped, and disks that are left out of a run. */
#include "entries.h"

#include "base/clock.h"
#include "store/release_ring.h"

#include <stdio.h>

static struct lookup lookup;

/* The head is in memory, and the slices are on the disk alone. */
static void open_with_a_sliced_entry(void)
{
    rig_open_simple(16 * MIB, 32 * MIB);
    ck_assert(put(0, 1, 1, 2 * MIB) && is_on_disk(0, 1) && look_up(&lookup, 1, 1));
    bool existed;
    ck_assert(purge(0, 2, &existed) == STORE_READY); /* which makes the entry durable */
}

START_TEST(slices_of_a_dead_or_stopped_disker_count_as_absent_until_it_is_back)
{
    bool is_killed = _i == 0, has_begun = _i == 2;
    open_with_a_sliced_entry();
    store_reader_limit(&lookup.reader, SLICE);
    uint64_t offset = has_begun ? read_body(&lookup, 0, SLICE) : 0;
    is_killed ? rig_kill_disker(0) : rig_freeze_disker(0, true);
    int64_t started_ms = clock_steady_ms();
    ck_assert_uint_eq(read_body(&lookup, offset, UINT64_MAX), offset);
    ck_assert_int_lt(clock_steady_ms() - started_ms, 15000);
    store_reader_close(&lookup.reader);

    struct span data;
    ck_assert(look_up(&lookup, 1, 1) && store_reader_gap_end(&lookup.reader, 0, 2 * MIB) == 2 * MIB);
    ck_assert(store_reader_body(&lookup.reader, 0, &data) == STORE_FAILED && !store_client_awaits_a_map(rig_worker(1)));
    store_reader_close(&lookup.reader);
    is_killed ? rig_start_disker(0) : rig_freeze_disker(0, false);
    rig_await_load(0);
    ck_assert_uint_eq(get(1, 1), 1);
    rig_close();
}
END_TEST

START_TEST(a_quick_restart_of_the_disker_costs_no_hit)
{
    open_with_a_sliced_entry();
    rig_kill_disker(0);
    ck_assert(store_client_awaits_a_map(rig_worker(1)) && store_reader_has_body(&lookup.reader));
    rig_start_disker(0);
    ck_assert_uint_eq(read_body(&lookup, 0, UINT64_MAX), 2 * MIB);
    store_reader_close(&lookup.reader);
    rig_close();
}
END_TEST

static void open_with_two_durable_entries(void)
{
    rig_open_simple(0, 32 * MIB);
    ck_assert(put(0, 1, 1, 100) && put(0, 2, 2, 100));
    rig_stop();
    rig_start();
}

static void release_what_was_never_stored(unsigned worker)
{
    for (uint64_t key = 100; key < 100 + 10 * DISK_REQUESTS_MAX; key++)
        release(worker, key);
}

static void fill_the_queue(unsigned worker)
{
    atomic_store(&rig.store->disks[0].status->map_is_whole, false); /* as if its disker had died while loading */
    release_what_was_never_stored(worker);
    ck_assert_uint_gt(queue_length(&rig.store->disks[0].channels[worker].overflow_queue), 0);
}

START_TEST(only_releases_that_matter_wait_for_a_dead_disker)
{
    open_with_two_durable_entries();
    rig_kill_disker(0);
    release_what_was_never_stored(0);
    release(0, 1);
    ck_assert_uint_eq(queue_length(&rig.store->disks[0].channels[0].request_queue), 1);
    rig_start_disker(0);
    rig_await_load(0);
    ck_assert(get(2, 1) == 0 && get(2, 2) == 2);
    rig_close();
}
END_TEST

START_TEST(hundreds_of_thousands_of_releases_outlast_their_disker)
{
    open_with_two_durable_entries();
    rig_kill_disker(0);
    struct release_ring *ring = rig.store->disks[0].map.releases;
    struct store_item head = store_head_named(key_numbered(1));
    for (uint64_t i = 0; i < 300000; i++)
        release_ring_add(ring, i == 70000 ? store_item_id(&head) : i << 32);
    rig_start_disker(0);
    ck_assert(get(2, 1) == 0);
    rig_await_load(0);
    ck_assert(get(2, 1) == 0 && get(2, 2) == 2);
    rig_close();
}
END_TEST

START_TEST(releases_beyond_the_queue_keep_their_order_and_the_store)
{
    open_with_two_durable_entries();
    rig_kill_disker(0);
    ck_assert(put(0, 3, 3, 100));
    fill_the_queue(0);
    release(0, 1);
    release(0, 3);
    release(0, 4);
    ck_assert(put(1, 4, 4, 100));
    rig_start_disker(0);
    rig_await_load(0);
    ck_assert(get(2, 1) == 0 && get(2, 2) == 2 && get(2, 3) == 0 && get(2, 4) == 4);
    rig_close();
}
END_TEST

enum {
    QUEUED,
    OVERFLOWED,
    TAKEN,
    MISSED,
    PLACES
};

START_TEST(a_release_that_only_shared_memory_holds_outlasts_a_stop)
{
    open_with_two_durable_entries();
    rig_kill_disker(0);
    struct store_item head = store_head_named(key_numbered(1));
    if (_i == OVERFLOWED)
        fill_the_queue(0);
    if (_i == TAKEN)
        release_ring_add(rig.store->disks[0].map.releases, store_item_id(&head));
    else if (_i == MISSED)
        atomic_store(&rig.store->disks[0].status->missed_release, true);
    else
        release(0, 1);
    rig_stop_without_diskers();
    rig_start();
    ck_assert(get(0, 1) == 0 && get(0, 2) == (_i == MISSED ? 0 : 2));
    rig_close();
}
END_TEST

/* Each disk is a letter, and takes the one entry whose key and size are its number from 1. */
static void restart_with(const char *disks)
{
    rig_stop();
    rig.settings.disk_count = (unsigned)strlen(disks);
    for (unsigned i = 0; disks[i]; i++) {
        unsigned number = (unsigned)(disks[i] - 'a');
        snprintf(rig.paths[number], sizeof(rig.paths[number]), "%.63s/%u", rig.folder, number);
        rig.settings.disks[i] = (struct disk_settings){ rig.paths[number], 16 * MIB, number + 1, number + 1 };
    }
    rig_start();
}

static const struct {
    const char *runs[12], *kept; /* the entries are stored in the first run */
} histories[] = {
    { { "ab", "ba", "cab", "abc" }, "ab" }, { { "ab", "a", "ab", "ba" }, "a" },
    { { "ab", "ac", "abc" }, "a" },         { { "ab", "a", "b", "ab" }, "" },
    { { "abc", "ab", "bc", "abc" }, "b" },  { { "ab", "b", "b", "b", "b", "b", "b", "b", "b", "b", "ab" }, "b" },
};

START_TEST(only_a_disk_that_was_left_out_is_emptied)
{
    rig_open_simple(0, 0);
    restart_with(histories[_i].runs[0]);
    for (uint64_t key = 1; key <= rig.settings.disk_count; key++)
        ck_assert(put(0, key, key, key));
    for (const char *const *run = histories[_i].runs + 1; *run; run++)
        restart_with(*run);
    for (uint64_t key = 1; key <= RIG_DISKS_MAX; key++)
        ck_assert_uint_eq(get(0, key), strchr(histories[_i].kept, 'a' + (int)key - 1) ? key : 0);
    rig_close();
}
END_TEST

START_TEST(no_download_waits_for_a_silent_disker)
{
    rig_open_simple(0, 64 * MIB);
    rig_freeze_disker(0, true);
    ck_assert(!put(0, 1, 1, 12 * MIB));
    const struct disk_link *link = &rig_worker(0)->links[0];
    while (!disk_link_is_silent(link, &link->writes))
        rig_turn();
    struct store_writer *writer = open_writer(0, 2);
    ck_assert_ptr_nonnull(store_writer_begin(writer, LABEL(2), MIB));
    store_writer_close(writer);
    rig_freeze_disker(0, false);
    rig_settle();
    ck_assert(put(0, 2, 2, MIB));
    rig_close();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, slices_of_a_dead_or_stopped_disker_count_as_absent_until_it_is_back, 0, 3);
    tcase_add_test(tests, a_quick_restart_of_the_disker_costs_no_hit);
    tcase_add_test(tests, only_releases_that_matter_wait_for_a_dead_disker);
    tcase_add_test(tests, hundreds_of_thousands_of_releases_outlast_their_disker);
    tcase_add_test(tests, releases_beyond_the_queue_keep_their_order_and_the_store);
    tcase_add_loop_test(tests, a_release_that_only_shared_memory_holds_outlasts_a_stop, 0, PLACES);
    tcase_add_loop_test(tests, only_a_disk_that_was_left_out_is_emptied, 0, COUNT_OF(histories));
    tcase_add_test(tests, no_download_waits_for_a_silent_disker);
}
