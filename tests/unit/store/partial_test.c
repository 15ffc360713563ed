/* Entries with gaps. */
#include "entries.h"
#include "store/statistics.h"

static struct lookup lookup, other;

static void expect_run(uint64_t gap_start, uint64_t start, uint64_t end)
{
    struct store_reader *reader = &lookup.reader;
    ck_assert_uint_eq(store_reader_gap_end(reader, gap_start, reader->head.body_bytes), start);
    ck_assert_uint_eq(store_reader_present_end(reader, start, reader->head.body_bytes), end);
    ck_assert_uint_eq(read_body(&lookup, start, UINT64_MAX), end);
}

START_TEST(ranges_from_several_workers_make_a_whole)
{
    const uint64_t unit = 4 * KIB, size = 40 * unit + 7;
    rig_open_simple(_i == 1 ? 0 : 16 * MIB, _i == 0 ? 0 : 64 * MIB);
    ck_assert(put_plan(0, 1, 1, (struct store_plan){ size, unit, true, 10 * unit - 1, 13 * unit - 1 }));
    ck_assert(look_up(&lookup, 1, 1) && look_up(&other, 2, 1) && !store_reader_has_body(&lookup.reader));
    expect_run(0, 10 * unit, 12 * unit);
    ck_assert(add(&other, 39 * unit, size));
    expect_run(12 * unit, 39 * unit, size);
    ck_assert(add(&other, 0, 11 * unit) && add(&lookup, 12 * unit, 39 * unit));
    store_reader_close(&lookup.reader);
    store_reader_close(&other.reader);
    ck_assert_uint_eq(get(3, 1), 1);
    rig_stop();
    rig_start();
    ck_assert_uint_eq(get(3, 1), _i != 0);
    rig_close();
}
END_TEST

START_TEST(an_aborted_download_keeps_its_whole_slices)
{
    rig_open_simple(16 * MIB, 64 * MIB);
    struct store_writer *writer = open_writer(0, 1);
    store_writer_begin_plan(writer, LABEL(1), &(struct store_plan){ 10 * MIB, .partial = true, .end = 10 * MIB });
    write_body(writer, 1, 0, 5 * SLICE + 100);
    ck_assert(finish(writer) && look_up(&lookup, 1, 1));
    expect_run(0, 0, 5 * SLICE);
    store_reader_close(&lookup.reader);
    rig_close();
}
END_TEST

START_TEST(slices_that_are_still_queued_are_present)
{
    rig_open_simple(16 * MIB, 64 * MIB);
    rig_freeze_disker(0, true);
    ck_assert(put_plan(0, 1, 1, (struct store_plan){ 10 * MIB, 0, true, MIB, 2 * MIB }));
    ck_assert(look_up(&lookup, 1, 1));
    ck_assert_uint_eq(store_reader_gap_end(&lookup.reader, 0, 10 * MIB), MIB);
    ck_assert_uint_eq(store_reader_present_end(&lookup.reader, MIB, 10 * MIB), 2 * MIB);
    struct span data;
    ck_assert(store_reader_body(&lookup.reader, MIB, &data) == STORE_WAIT);
    rig_freeze_disker(0, false);
    expect_run(0, MIB, 2 * MIB);
    store_reader_close(&lookup.reader);
    rig_close();
}
END_TEST

START_TEST(a_few_bytes_of_a_huge_object_cost_one_read)
{
    const uint64_t size = 6 * GIB + 12345, start = size - 12345 - MIB;
    rig_open((struct store_settings){
        .memory_bytes = 16 * MIB, .object_bytes_max = 8 * GIB, .disk_count = 1, .disks[0].bytes = 64 * MIB });
    ck_assert(put_plan(0, 1, 1, (struct store_plan){ size, 0, true, start, size }));
    rig_stop();
    rig_start();
    ck_assert(look_up(&other, 0, 1) && !other.reader.from_memory);
    store_reader_close(&other.reader);
    ck_assert(look_up(&lookup, 1, 1) && lookup.reader.from_memory);
    ck_assert_uint_eq(read_body(&lookup, start + 5, start + 105), start + 105);
    ck_assert_uint_eq(read_body(&lookup, start + 200, start + 300), start + 300);
    ck_assert_uint_eq(read_body(&lookup, size - 100, size), size);
    rig_settle();
    ck_assert_uint_eq(store_disk_statistics(rig.store, 0).reads, 3);
    store_reader_close(&lookup.reader);
    for (unsigned hit = 2; hit <= 3; hit++) {
        ck_assert(look_up(&lookup, hit, 1) && read_body(&lookup, size - 100, size) == size);
        ck_assert_int_eq(lookup.reader.from_memory, hit == 3);
        store_reader_close(&lookup.reader);
    }
    rig_close();
}
END_TEST

START_TEST(slices_of_a_replaced_version_never_join_the_new_one)
{
    rig_open_simple(16 * MIB, 64 * MIB);
    ck_assert(put_plan(0, 1, 1, (struct store_plan){ MIB, 0, true, 0, SLICE }) && look_up(&other, 1, 1));
    ck_assert(put_plan(0, 1, 2, (struct store_plan){ MIB, 0, true, SLICE, 2 * SLICE }));
    add(&other, SLICE, MIB);
    ck_assert(look_up(&lookup, 2, 1) && lookup.label.seed == 2);
    expect_run(0, SLICE, 2 * SLICE);
    ck_assert_uint_eq(read_body(&other, 0, MIB), MIB);
    store_reader_close(&lookup.reader);
    store_reader_close(&other.reader);
    rig_close();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, ranges_from_several_workers_make_a_whole, 0, 3);
    tcase_add_test(tests, an_aborted_download_keeps_its_whole_slices);
    tcase_add_test(tests, slices_that_are_still_queued_are_present);
    tcase_add_test(tests, a_few_bytes_of_a_huge_object_cost_one_read);
    tcase_add_test(tests, slices_of_a_replaced_version_never_join_the_new_one);
}
