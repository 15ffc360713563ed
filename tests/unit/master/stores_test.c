/* When the master calls a disker stuck. */
#include "base/clock.h"
#include "master/stores.h"
#include "store/statistics.h"
#include "unit.h"

enum {
    LONG_MS = 60000
};

static struct store *store;
static struct disk_progress progress;

static void create_store_with_a_waiting_request(void)
{
    clock_update();
    store = store_create(&(struct store_settings){ .workers = 1, .disk_count = 1, .disks = { { "store", 16 * MIB } } });
    atomic_store(&store->disks[0].status->loading_since_ms, 0);
    queue_push(&store->disks[0].channels[0].request_queue, 1);
    progress = (struct disk_progress){ 0 };
}

static void destroy_store(void)
{
    store_destroy(store);
}

static enum disk_health check(void)
{
    stores_check(store, &progress);
    return store_disk_statistics(store, 0).health;
}

START_TEST(a_request_that_waits_at_the_first_checks_is_no_stall)
{
    ck_assert_int_eq(check(), DISK_HEALTHY);
    ck_assert_int_eq(check(), DISK_HEALTHY);
}
END_TEST

START_TEST(a_long_wait_is_a_stall_unless_the_disker_works)
{
    check();
    progress.stalled_since_ms -= LONG_MS;
    atomic_fetch_add(&store->disks[0].status->counters.reads, 1);
    ck_assert_int_eq(check(), DISK_HEALTHY);
    ck_assert_int_eq(check(), DISK_HEALTHY);
    progress.stalled_since_ms -= LONG_MS;
    ck_assert_int_eq(check(), DISK_FAILING);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, create_store_with_a_waiting_request, destroy_store);
    tcase_add_test(tests, a_request_that_waits_at_the_first_checks_is_no_stall);
    tcase_add_test(tests, a_long_wait_is_a_stall_unless_the_disker_works);
}
