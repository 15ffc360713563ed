/* Reads and purges that are under way when something else happens. */
#include "entries.h"

static struct lookup lookup;

/* Leaves key 1 on the disk alone. */
static void open_with_entry(uint64_t bytes)
{
    rig_open_simple(16 * MIB, 64 * MIB);
    ck_assert(put(0, 1, 1, bytes));
    rig_stop();
    rig_start();
}

static void start_lookup(void)
{
    struct store_record head;
    store_reader_open(&lookup.reader, rig_worker(1), key_numbered(1), &rig_task);
    ck_assert(store_reader_head(&lookup.reader, &head) == STORE_WAIT);
}

START_TEST(a_head_that_was_read_before_its_release_stays_out_of_memory)
{
    open_with_entry(100);
    start_lookup();
    rig_settle();
    release(0, 1);
    ck_assert(await_head(&lookup));
    store_reader_close(&lookup.reader);
    ck_assert_uint_eq(get(2, 1), 0);
    rig_close();
}
END_TEST

START_TEST(a_reader_sees_the_old_entry_or_the_new_while_the_disk_loads)
{
    open_with_entry(100);
    rig_kill_disker(0);
    start_lookup();
    ck_assert(put(0, 1, 2, 100));
    rig_start_disker(0);
    ck_assert(await_head(&lookup));
    store_reader_close(&lookup.reader);
    ck_assert_uint_eq(get(2, 1), 2);
    rig_close();
}
END_TEST

START_TEST(a_body_is_read_across_the_death_of_its_disker)
{
    open_with_entry(4 * MIB);
    ck_assert(look_up(&lookup, 1, 1) && read_body(&lookup, 0, MIB) == MIB);
    rig_kill_disker(0);
    rig_start_disker(0);
    ck_assert_uint_eq(read_body(&lookup, MIB, UINT64_MAX), 4 * MIB);
    store_reader_close(&lookup.reader);
    rig_close();
}
END_TEST

START_TEST(a_disk_that_does_not_answer_gives_an_unsure_miss_and_a_failed_purge)
{
    open_with_entry(100);
    rig_freeze_disker(0, true);
    ck_assert(!look_up(&lookup, 1, 1) && lookup.reader.unsure);
    store_reader_close(&lookup.reader);
    struct store_record head;
    store_reader_open(&lookup.reader, rig_worker(1), key_numbered(1), &rig_task);
    ck_assert(store_reader_head(&lookup.reader, &head) == STORE_FAILED);
    store_reader_close(&lookup.reader);
    bool existed;
    ck_assert(purge(0, 1, &existed) == STORE_FAILED);
    rig_freeze_disker(0, false);
    ck_assert_uint_eq(get(2, 1), 0);
    rig_close();
}
END_TEST

START_TEST(a_purge_is_completed_by_the_next_disker)
{
    open_with_entry(100);
    rig_kill_disker(0);
    struct store_purge *purging = store_purge_open(rig_worker(0), key_numbered(1), &rig_task);
    ck_assert(store_purge_step(purging) == STORE_WAIT);
    rig_start_disker(0);
    ck_assert(RIG_AWAIT(store_purge_step(purging)) == STORE_READY && store_purge_existed(purging));
    store_purge_close(purging);
    rig_kill_disker(0);
    rig_stop();
    rig_start();
    ck_assert_uint_eq(get(2, 1), 0);
    rig_close();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_head_that_was_read_before_its_release_stays_out_of_memory);
    tcase_add_test(tests, a_reader_sees_the_old_entry_or_the_new_while_the_disk_loads);
    tcase_add_test(tests, a_body_is_read_across_the_death_of_its_disker);
    tcase_add_test(tests, a_disk_that_does_not_answer_gives_an_unsure_miss_and_a_failed_purge);
    tcase_add_test(tests, a_purge_is_completed_by_the_next_disker);
}
