/* Writers that hold on to more than their share: of a disk's time, of a worker's pages, or of a lock. */
#include "entries.h"

#include "base/clock.h"
#include "store/walk.h"

static struct lookup lookup;

/* Returns the first key that the disk has refused for its backlog. */
static uint64_t flood_a_slow_disk(void)
{
    rig_open((struct store_settings){ .disk_count = 1,
                                      .disks[0] = { .bytes = 128 * MIB, .write_bytes = 65536, .max_swap_rate = 300 } });
    ck_assert(put(0, 1, 1, 100) && is_on_disk(0, 1));
    uint64_t key = 2;
    for (; put(0, key, key, 20000); key++)
        rig_hurry();
    return key;
}

START_TEST(reads_go_past_writes_that_wait_and_see_them)
{
    uint64_t refused = flood_a_slow_disk();
    ck_assert(put(1, 0, 7, 3 * SLICE));
    ck_assert(get(0, 1) == 1 && get(0, refused - 1) == refused - 1 && get(2, 0) == 7);
    release(2, refused - 1);
    ck_assert_uint_eq(get(0, refused - 1), 0);
    struct store_item head = store_head_named(key_numbered(0));
    ck_assert(!slot_map_contains(&rig.store->disks[0].map, store_item_id(&head)));
    rig_close();
}
END_TEST

START_TEST(a_walk_meets_the_heads_that_were_waiting_when_it_began)
{
    uint64_t stored = flood_a_slow_disk() - 1, met = 0;
    struct store_walk walk;
    struct store_record head;
    store_walk_open(&walk, rig_worker(1), &rig_task);
    while (RIG_AWAIT(store_walk_next(&walk, &head)) == STORE_READY && !walk.is_done)
        met++;
    ck_assert_uint_eq(met, stored);
    store_walk_close(&walk);
    rig_close();
}
END_TEST

START_TEST(the_idlest_writer_gives_up_its_pages_once_it_has_been_idle_for_a_while)
{
    static struct store_writer *writers[IO_PAGES_PER_WORKER];
    rig_open_simple(16 * MIB, 0);
    size_t count = 0;
    do { /* the clock stands still, since the loop is not turned */
        writers[count] = open_writer(0, count);
        store_writer_begin(writers[count], LABEL(1), 100);
        write_body(writers[count], 1, 0, 10);
    } while (!store_writer_problem(writers[count++]));
    ck_assert_uint_gt(count, 1000);

    clock_sleep_ms(600);
    clock_update();
    write_body(writers[0], 1, 10, 20);
    ck_assert(put(0, count, 2, 100) && get(1, count) == 2);
    ck_assert_str_eq(store_writer_problem(writers[1]), "store-busy");
    for (size_t i = 0; i < 3; i++) {
        write_body(writers[i], 1, i ? 10 : 20, 100);
        ck_assert(finish(writers[i]) == (i != 1) && get(1, i) == (i != 1));
    }
    while (count > 3)
        store_writer_close(writers[--count]);
    rig_close();
}
END_TEST

START_TEST(a_lock_that_is_never_given_back_costs_only_the_sharing)
{
    rig_open_simple(16 * MIB, 0);
    struct store_key key = key_numbered(1);
    struct store_writer *writer;
    ck_assert(!look_up(&lookup, 0, 1) && entry_lock_try(rig.store->locks, &key, 1));
    ck_assert(collapse(&lookup, &writer) == STORE_ALONE);
    entry_lock_release(rig.store->locks, &key);
    store_writer_close(writer);
    store_reader_close(&lookup.reader);
    rig_close();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, reads_go_past_writes_that_wait_and_see_them);
    tcase_add_test(tests, a_walk_meets_the_heads_that_were_waiting_when_it_began);
    tcase_add_test(tests, the_idlest_writer_gives_up_its_pages_once_it_has_been_idle_for_a_while);
    tcase_add_test(tests, a_lock_that_is_never_given_back_costs_only_the_sharing);
}
