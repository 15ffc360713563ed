/* Whole entries: storing, replacing, refreshing and releasing, in each mix of tiers. */
#include "entries.h"
#include "store/statistics.h"
#include "store/walk.h"

enum mix {
    MEMORY_ONLY,
    DISK_ONLY,
    BOTH,
    MIX_COUNT
};

static const uint64_t sizes[] = { 0, 1, 5000, SLICE - 16, SLICE - 15, SLICE, SLICE + 1, 3 * SLICE, 500 * KIB };
static struct lookup lookup;

static void open_mix(int mix)
{
    rig_open_simple(mix == DISK_ONLY ? 0 : 16 * MIB, mix == MEMORY_ONLY ? 0 : 64 * MIB);
}

static void restart(void)
{
    rig_stop();
    rig_start();
}

START_TEST(every_size_is_a_hit_on_another_worker_at_once)
{
    open_mix(_i);
    for (uint64_t i = 0; i < COUNT_OF(sizes); i++) {
        ck_assert_uint_eq(get(1, i), 0);
        ck_assert(put(0, i, i + 1, sizes[i]));
        ck_assert_uint_eq(get(1, i), i + 1);
        ck_assert(put_unknown_size(2, i, i + 100, sizes[i]));
        ck_assert_uint_eq(get(3, i), i + 100);
    }
    restart();
    for (uint64_t i = 0; i < 2 * COUNT_OF(sizes); i++)
        ck_assert_uint_eq(get(0, i / 2), _i == MEMORY_ONLY ? 0 : i / 2 + 100);
    rig_close();
}
END_TEST

START_TEST(a_body_of_the_wrong_length_is_not_stored)
{
    open_mix(_i);
    for (uint64_t written = 299999; written <= 300001; written += 2) {
        struct store_writer *writer = open_writer(0, 1);
        ck_assert_ptr_null(store_writer_begin(writer, LABEL(1), 300000));
        write_body(writer, 1, 0, written);
        ck_assert(!finish(writer));
        ck_assert_uint_eq(get(1, 1), 0);
    }
    rig_close();
}
END_TEST

START_TEST(a_release_or_a_later_fetch_keeps_an_earlier_fetch_out)
{
    open_mix(_i);
    ck_assert(put(0, 1, 1, 100));
    struct store_writer *released = open_writer(0, 1), *overtaken = open_writer(0, 2);
    release(1, 1);
    ck_assert(put(1, 2, 2, 100));
    store_writer_begin(released, LABEL(3), 0);
    store_writer_begin(overtaken, LABEL(4), 0);
    ck_assert(!finish(released));
    ck_assert(!finish(overtaken));
    ck_assert_uint_eq(get(2, 1), 0);
    ck_assert_uint_eq(get(2, 2), 2);
    rig_close();
}
END_TEST

START_TEST(releasing_a_version_spares_any_other)
{
    open_mix(_i);
    ck_assert(put(0, 1, 1, 100) && look_up(&lookup, 1, 1));
    struct store_item old = lookup.reader.head;
    store_reader_close(&lookup.reader);
    ck_assert(put(0, 1, 2, 100));
    ck_assert(store_release_version(rig_worker(1), &old.key, old.version));
    ck_assert(look_up(&lookup, 2, 1) && lookup.label.seed == 2);
    ck_assert(_i == MEMORY_ONLY || is_on_disk(0, 1));
    ck_assert(store_release_version(rig_worker(1), &old.key, lookup.reader.head.version));
    store_reader_close(&lookup.reader);
    ck_assert_uint_eq(get(3, 1), 0);
    rig_close();
}
END_TEST

static bool refresh(uint64_t key, uint64_t revision)
{
    REQUIRE(look_up(&lookup, 1, key));
    struct store_writer *writer = open_writer(1, key);
    refresh_with(writer, &lookup, revision);
    store_reader_close(&lookup.reader);
    return finish(writer);
}

static void expect_revisions(uint64_t revision)
{
    for (uint64_t i = 0; i < COUNT_OF(sizes); i++) {
        ck_assert(look_up(&lookup, 2, i));
        ck_assert_uint_eq(lookup.label.revision, revision);
        store_reader_close(&lookup.reader);
        ck_assert_uint_eq(get(3, i), i + 1);
    }
}

START_TEST(a_refresh_changes_the_metadata_and_writes_no_body)
{
    open_mix(_i);
    for (uint64_t i = 0; i < COUNT_OF(sizes); i++)
        ck_assert(put(0, i, i + 1, sizes[i]));
    rig_settle();
    uint64_t admitted = _i == MEMORY_ONLY ? 0 : store_disk_statistics(rig.store, 0).admitted_bytes;
    for (uint64_t revision = 1; revision <= 2; revision++) {
        for (uint64_t i = 0; i < COUNT_OF(sizes); i++)
            ck_assert(refresh(i, revision));
        expect_revisions(revision);
    }
    if (_i != MEMORY_ONLY) {
        rig_settle();
        ck_assert_uint_gt(admitted, MIB);
        ck_assert_uint_lt(store_disk_statistics(rig.store, 0).admitted_bytes - admitted, SLICE / 2);
        restart();
        expect_revisions(2);
    }
    rig_close();
}
END_TEST

START_TEST(a_refresh_does_not_bring_back_what_was_released_since_the_lookup)
{
    open_mix(_i);
    ck_assert(put(0, 1, 1, 100) && look_up(&lookup, 1, 1));
    release(0, 1);
    struct store_writer *writer = open_writer(1, 1);
    refresh_with(writer, &lookup, 1);
    store_reader_close(&lookup.reader);
    ck_assert(!finish(writer));
    ck_assert_uint_eq(get(2, 1), 0);
    rig_close();
}
END_TEST

START_TEST(a_purge_tells_whether_there_was_an_entry)
{
    open_mix(_i);
    bool existed;
    ck_assert(put(0, 1, 1, 300 * KIB));
    ck_assert(purge(1, 1, &existed) == STORE_READY && existed);
    ck_assert(purge(2, 1, &existed) == STORE_READY && !existed);
    ck_assert_uint_eq(get(3, 1), 0);
    rig_close();
}
END_TEST

START_TEST(a_walk_meets_every_head)
{
    enum {
        ENTRIES = 200
    };
    open_mix(_i);
    for (uint64_t key = 0; key < ENTRIES; key++)
        ck_assert(put(0, key, key + 1, key % 50 ? 100 : 300 * KIB));
    release(0, 7);
    rig_settle();
    unsigned met[ENTRIES + 1] = { 0 };
    struct store_walk walk;
    struct store_record head;
    store_walk_open(&walk, rig_worker(1), &rig_task);
    while (RIG_AWAIT(store_walk_next(&walk, &head)) == STORE_READY && !walk.is_done) {
        struct label label;
        memcpy(&label, head.metadata, sizeof(label));
        met[label.seed]++;
    }
    ck_assert(walk.is_done);
    store_walk_close(&walk);
    for (uint64_t key = 0; key < ENTRIES; key++)
        ck_assert_uint_eq(met[key + 1], key == 7 ? 0 : _i == BOTH ? 2 : 1);
    rig_close();
}
END_TEST

START_TEST(releases_and_replacements_outlive_the_disker)
{
    rig_open_simple(0, 64 * MIB);
    bool existed;
    for (uint64_t key = 1; key <= 4; key++)
        ck_assert(put(0, key, key, 100));
    rig_settle();
    ck_assert(purge(0, 4, &existed) == STORE_READY);
    release(1, 1);
    ck_assert(put(1, 2, 20, 100));
    rig_settle();
    rig_kill_disker(0);
    rig_start_disker(0);
    ck_assert_uint_eq(get(2, 1), 0);
    ck_assert_uint_ne(get(2, 2), 2);
    ck_assert_uint_eq(get(2, 3), 3);
    ck_assert_uint_eq(get(2, 4), 0);
    rig_close();
}
END_TEST

START_TEST(a_purge_and_an_insistent_commit_wait_for_the_disker)
{
    rig_open_simple(16 * MIB, 64 * MIB);
    ck_assert(put(0, 1, 1, 100) && put(0, 2, 2, 100) && is_on_disk(0, 2));
    rig_freeze_disker(0, true);
    struct store_purge *purging = store_purge_open(rig_worker(0), key_numbered(1), &rig_task);
    struct store_writer *writer = open_writer(1, 2);
    store_writer_insist(writer);
    ck_assert_ptr_null(store_writer_begin(writer, LABEL(20), 3 * SLICE));
    write_body(writer, 20, 0, 3 * SLICE);
    for (unsigned i = 0; i < 10; i++, rig_turn())
        ck_assert(store_purge_step(purging) == STORE_WAIT && store_writer_commit(writer) == STORE_WAIT);
    ck_assert_uint_eq(get(2, 2), 2);

    rig_freeze_disker(0, false);
    ck_assert(RIG_AWAIT(store_purge_step(purging)) == STORE_READY);
    ck_assert(RIG_AWAIT(store_writer_commit(writer)) == STORE_READY && store_writer_has_replaced(writer));
    store_purge_close(purging);
    store_writer_close(writer);
    ck_assert_uint_eq(get(2, 2), 20);
    rig_close();
}
END_TEST

START_TEST(an_insistent_writer_reports_slices_that_a_dead_disker_may_have_lost)
{
    rig_open_simple(16 * MIB, 64 * MIB);
    struct store_writer *writer = open_writer(0, 1);
    store_writer_insist(writer);
    store_writer_begin(writer, LABEL(1), 3 * SLICE);
    write_body(writer, 1, 0, 3 * SLICE);
    rig_settle();
    rig_kill_disker(0);
    rig_start_disker(0);
    ck_assert(RIG_AWAIT(store_writer_commit(writer)) == STORE_FAILED);
    ck_assert_str_eq(store_writer_problem(writer), "disk-error");
    store_writer_close(writer);
    ck_assert_uint_eq(get(1, 1), 0);
    rig_close();
}
END_TEST

START_TEST(only_one_of_two_creates_an_absent_entry)
{
    open_mix(_i);
    static struct lookup other;
    ck_assert(!look_up(&lookup, 0, 1) && !look_up(&other, 1, 1));
    struct store_writer *first = open_writer(0, 1), *second = open_writer(1, 1);
    store_writer_insist(first);
    store_writer_insist(second);
    store_writer_begin_plan(first, LABEL(1), &(struct store_plan){ .if_unchanged_since = &lookup.reader });
    store_writer_begin_plan(second, LABEL(2), &(struct store_plan){ .if_unchanged_since = &other.reader });
    store_reader_close(&lookup.reader);
    store_reader_close(&other.reader);
    ck_assert(RIG_AWAIT(store_writer_commit(first)) == STORE_READY && !store_writer_has_replaced(first));
    ck_assert(RIG_AWAIT(store_writer_commit(second)) == STORE_FAILED);
    ck_assert_str_eq(store_writer_problem(second), "changed");
    store_writer_close(first);
    store_writer_close(second);
    ck_assert_uint_eq(get(2, 1), 1);
    rig_close();
}
END_TEST

START_TEST(one_key_has_room_for_many_writers_but_not_for_all)
{
    rig_open_simple(16 * MIB, 0);
    struct store_writer *writers[OPEN_ENTRIES_PER_KEY];
    for (unsigned i = 0; i < COUNT_OF(writers); i++)
        writers[i] = open_writer(i % RIG_WORKERS, 1);
    struct store_key key = key_numbered(1), neighbour = { key.low + 1, key.high };
    ck_assert_ptr_null(store_writer_open(rig_worker(0), key, &rig_task));
    struct store_writer *other = store_writer_open(rig_worker(0), neighbour, &rig_task);
    ck_assert_ptr_nonnull(other);
    store_writer_close(other);
    release(0, 1);
    for (unsigned i = 0; i < COUNT_OF(writers); i++) {
        store_writer_begin(writers[i], LABEL(1), 0);
        ck_assert(!finish(writers[i]));
    }
    rig_close();
}
END_TEST

START_TEST(a_new_version_with_the_old_ones_tag_gets_its_own_body)
{
    rig_open_simple(0, 32 * MIB);
    static struct lookup old;
    ck_assert(put(0, 1, 1, 50000) && look_up(&old, 0, 1));
    struct store_writer *writer = open_writer(0, 1);
    while ((uint16_t)(rig.store->version_base + entry_locks_next_stamp(rig.store->locks) + 1) !=
           (uint16_t)old.reader.head.version)
        continue;
    uint64_t bytes = _i ? 3 * SLICE : 50000;
    store_writer_begin(writer, LABEL(2), bytes);
    uint16_t tag = (uint16_t)old.reader.head.version;
    store_reader_close(&old.reader);
    write_body(writer, 2, 0, bytes);
    ck_assert(finish(writer) && look_up(&old, 0, 1) && (uint16_t)old.reader.head.version == tag);
    store_reader_close(&old.reader);
    ck_assert_uint_eq(get(1, 1), 2);
    rig_close();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_size_is_a_hit_on_another_worker_at_once, 0, MIX_COUNT);
    tcase_add_loop_test(tests, a_body_of_the_wrong_length_is_not_stored, 0, MIX_COUNT);
    tcase_add_loop_test(tests, a_release_or_a_later_fetch_keeps_an_earlier_fetch_out, 0, MIX_COUNT);
    tcase_add_loop_test(tests, releasing_a_version_spares_any_other, 0, MIX_COUNT);
    tcase_add_loop_test(tests, a_refresh_changes_the_metadata_and_writes_no_body, 0, MIX_COUNT);
    tcase_add_loop_test(tests, a_refresh_does_not_bring_back_what_was_released_since_the_lookup, 0, MIX_COUNT);
    tcase_add_loop_test(tests, a_purge_tells_whether_there_was_an_entry, 0, MIX_COUNT);
    tcase_add_loop_test(tests, a_walk_meets_every_head, 0, MIX_COUNT);
    tcase_add_loop_test(tests, only_one_of_two_creates_an_absent_entry, 0, MIX_COUNT);
    tcase_add_test(tests, releases_and_replacements_outlive_the_disker);
    tcase_add_test(tests, a_purge_and_an_insistent_commit_wait_for_the_disker);
    tcase_add_test(tests, an_insistent_writer_reports_slices_that_a_dead_disker_may_have_lost);
    tcase_add_test(tests, one_key_has_room_for_many_writers_but_not_for_all);
    tcase_add_loop_test(tests, a_new_version_with_the_old_ones_tag_gets_its_own_body, 0, 2);
}
