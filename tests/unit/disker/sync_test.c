/* A sync reaches the kernel. No crash of a process would show if it did not, but a pipe refuses one. */
#include "disker/file_device.h"
#include "unit.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

static bool is_done;

static void note_done(struct device_operation *operation)
{
    is_done = true;
}

static int error_of_sync(struct device_files files, bool by_threads)
{
    struct device *device =
        by_threads ? thread_device_open(files, 1) : device_open_file(files, &(struct disk_settings){ 0 });
    struct device_operation operation = { DEVICE_SYNC, .on_done = note_done };
    is_done = false;
    device->submit(device, &operation);
    while (!is_done)
        device_wait(device);
    device->close(device);
    return operation.error;
}

START_TEST(the_file_that_is_written_is_synced_and_a_failure_is_told)
{
    int file = memfd_create("store", 0), ends[2];
    ck_assert(file >= 0 && pipe(ends) == 0);
    ck_assert_int_eq(error_of_sync((struct device_files){ .writing = file, .reading = ends[0] }, _i), 0);
    ck_assert_int_eq(error_of_sync((struct device_files){ .writing = ends[1], .reading = file }, _i), EINVAL);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_file_that_is_written_is_synced_and_a_failure_is_told, 0, 2);
}
