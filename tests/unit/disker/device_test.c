/* The order and pace in which operations reach a device, and a volume on a device that hangs. Time is simulated. */
#include "rig.h"
#include "simulated_clock.h"

#include "base/heap.h"
#include "store/disk_channel.h"

static struct device_operations started = TAILQ_HEAD_INITIALIZER(started);
static unsigned started_count;

static void hold(struct device *device, struct device_operation *operation)
{
    TAILQ_INSERT_TAIL(&started, operation, link);
    started_count++;
}

static bool finish_nothing(struct device *device)
{
    return false;
}

static void close_nothing(struct device *device)
{
}

static struct device holding = { "a test", -1, hold, finish_nothing, close_nothing };

static uint64_t finish_oldest(void)
{
    struct device_operation *operation = TAILQ_FIRST(&started);
    ck_assert_ptr_nonnull(operation);
    uint64_t offset = operation->offset;
    TAILQ_REMOVE(&started, operation, link);
    operation->on_done(operation);
    return offset;
}

static void free_operation(struct device_operation *operation)
{
    free(operation);
}

static void submit_read(struct device *device, uint64_t offset)
{
    struct device_operation *read = heap_allocate(sizeof(*read));
    *read = (struct device_operation){ DEVICE_READ, offset, .on_done = free_operation };
    device->submit(device, read);
}

START_TEST(queued_reads_go_one_way_and_none_starves)
{
    struct device *device = paced_device_open(&holding, &(struct disk_settings){ .queue_depth = 1 });
    const uint64_t first[] = { 900, 100, 500 }, later[] = { 200, 600, 50, 0, 0, 0 },
                   order[] = { 100, 500, 900, 50, 200, 600 };
    for (size_t i = 0; i < COUNT_OF(first); i++)
        submit_read(device, first[i]);
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        device->poll(device);
        ck_assert_uint_eq(started_count, i + 1);
        if (later[i])
            submit_read(device, later[i]);
        ck_assert_uint_eq(finish_oldest(), order[i]);
    }
    device->close(device);
}
END_TEST

START_TEST(the_rate_is_kept_and_a_long_wait_is_foreseen)
{
    simulated_clock_pass(1000);
    struct device *device =
        paced_device_open(&holding, &(struct disk_settings){ .max_swap_rate = 100, .swap_timeout_ms = 1500 });
    for (unsigned i = 0; i < 200; i++) {
        ck_assert_int_eq(device->backlog(device).is_too_long, i > 150);
        submit_read(device, i);
    }
    unsigned elapsed_ms = 0;
    for (int due_ms; (due_ms = device->backlog(device).poll_in_ms) >= 0; elapsed_ms += (unsigned)due_ms) {
        simulated_clock_pass((uint64_t)due_ms);
        device->poll(device);
        while (!TAILQ_EMPTY(&started))
            finish_oldest();
    }
    ck_assert_uint_eq(started_count, 200);
    ck_assert_double_eq_tol(elapsed_ms, 2000, 50);
    device->close(device);
}
END_TEST

static void do_nothing(void *context)
{
}

static bool device_hangs;
static struct {
    uint64_t start, end;
} unreadable;

/* Reads give zeroes, which is an empty store. */
static bool finish_unless_hung(struct device *device)
{
    struct device_operation *operation = TAILQ_FIRST(&started);
    if (!operation || device_hangs)
        return false;
    if (operation->action == DEVICE_READ) {
        memset(operation->data, 0, operation->length);
        operation->error = operation->offset >= unreadable.start && operation->offset < unreadable.end ? EIO : 0;
    }
    finish_oldest();
    return true;
}

static void note_miss(struct volume_read *read, const struct store_record *record)
{
    ck_assert_ptr_null(record);
}

static struct rig rig;

static bool start_volume(uint64_t items)
{
    simulated_clock_pass(1000);
    holding.poll = finish_unless_hung;
    rig.device = paced_device_open(&holding, &(struct disk_settings){ 0 });
    slot_map_create(&rig.map, items);
    rig.volume = volume_open(&(struct volume_settings){
        "the device", rig.device, { .geometry = geometry_for(64 * MIB, 0, items) }, &rig.map });
    return volume_load(rig.volume, do_nothing, NULL);
}

static void close_volume(void)
{
    while (rig.device->poll(rig.device))
        continue;
    volume_close(rig.volume);
    rig.device->close(rig.device);
    slot_map_destroy(&rig.map);
}

START_TEST(unreadable_segments_cost_nothing_if_they_lie_well_behind_the_last_one_used)
{
    struct geometry geometry = geometry_for(64 * MIB, 0, 1000);
    unreadable.start = geometry_segment_offset(&geometry, _i ? 50 : 20);
    unreadable.end = unreadable.start + 3 * MIB;
    ck_assert_int_eq(start_volume(1000), _i);
    close_volume();
}
END_TEST

static void wait_a_minute(void)
{
    for (unsigned second = 0; second < 60; second++) {
        for (bool is_busy = true; is_busy; is_busy |= rig.device->poll(rig.device))
            is_busy = volume_advance(rig.volume) == 0;
        simulated_clock_pass(1000);
    }
}

START_TEST(a_trickle_of_items_does_not_have_a_large_map_saved_over_and_over)
{
    ck_assert(start_volume(50000));
    rig_store_range(&rig, 0, 40000, 10);
    wait_a_minute();
    uint64_t written_bytes = volume_statistics(rig.volume).bytes_written;
    for (uint64_t minute = 0; minute < 20; minute++) {
        rig_store_range(&rig, 40000 + minute, 1, 10000);
        wait_a_minute();
    }
    ck_assert_uint_lt(volume_statistics(rig.volume).bytes_written - written_bytes, 20 * 2 * 10000);
    close_volume();
}
END_TEST

START_TEST(a_device_that_hangs_costs_hits_until_it_wakes)
{
    ck_assert(start_volume(1000));
    rig_store_range(&rig, 0, 1, 1000);
    rig_sync(&rig);

    device_hangs = true;
    rig_store_range(&rig, 1, 1, 1000);
    while (volume_statistics(rig.volume).healthy) {
        rig.device->poll(rig.device);
        simulated_clock_pass((uint64_t)volume_advance(rig.volume));
    }
    static char page[IO_PAGE_BYTES];
    struct volume_read read = { store_head_named(rig_key(0)), page, note_miss };
    volume_read(rig.volume, &read);
    ck_assert(read.missed_for_delay);
    ck_assert_int_eq(rig_write(&rig, rig_head(2, 1, 1000)), VOLUME_REFUSED);

    device_hangs = false;
    rig_sync(&rig);
    ck_assert(volume_statistics(rig.volume).healthy);
    ck_assert_uint_eq(volume_statistics(rig.volume).items, 2);
    close_volume();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, queued_reads_go_one_way_and_none_starves);
    tcase_add_test(tests, the_rate_is_kept_and_a_long_wait_is_foreseen);
    tcase_add_loop_test(tests, unreadable_segments_cost_nothing_if_they_lie_well_behind_the_last_one_used, 0, 2);
    tcase_add_test(tests, a_trickle_of_items_does_not_have_a_large_map_saved_over_and_over);
    tcase_add_test(tests, a_device_that_hangs_costs_hits_until_it_wakes);
}
