/* Reads that the kernel turns down for the moment. The ring is real; the test spoils its completions. */
#include "rig.h"

#include <errno.h>
#include <liburing.h>
#include <unistd.h>

static struct rig rig = { .settings = { .bytes = 16 * MIB, .direct_reads = true } };
static struct {
    int error;
    unsigned completions, calls;
} spoiling;

/* The linker sends these two calls here. */
int __real_io_uring_submit(struct io_uring *ring);
int __wrap_io_uring_submit(struct io_uring *ring);
ssize_t __real_pread64(int file, void *data, size_t length, off_t offset);
ssize_t __wrap_pread64(int file, void *data, size_t length, off_t offset);

int __wrap_io_uring_submit(struct io_uring *ring)
{
    int count = __real_io_uring_submit(ring);
    struct io_uring_cqe *completion;
    if (spoiling.completions && io_uring_wait_cqe(ring, &completion) == 0) {
        spoiling.completions--;
        completion->res = -spoiling.error;
    }
    return count;
}

ssize_t __wrap_pread64(int file, void *data, size_t length, off_t offset)
{
    if (spoiling.calls == 0)
        return __real_pread64(file, data, length, offset);
    spoiling.calls--;
    errno = spoiling.error;
    return -1;
}

static const struct {
    int error;
    unsigned completions, calls;
    bool is_found, is_kept;
} cases[] = {
    { EAGAIN, 3, 0, true, true },     { EINTR, 3, 0, true, true }, { EAGAIN, 1000, 0, true, true },
    { EAGAIN, 1000, 1, false, true }, { EIO, 1, 0, false, false },
};

START_TEST(only_a_lasting_error_drops_the_item)
{
    rig_create(&rig);
    ck_assert(rig_start(&rig));
    rig_store_range(&rig, 0, 1, 1000);
    rig_sync(&rig);
    spoiling.error = cases[_i].error;
    spoiling.completions = cases[_i].completions;
    spoiling.calls = cases[_i].calls;
    ck_assert_uint_eq(rig_count_range(&rig, 0, 1), cases[_i].is_found);
    ck_assert(spoiling.completions < cases[_i].completions && spoiling.calls == 0);
    spoiling.completions = 0;
    ck_assert_uint_eq(rig_count_range(&rig, 0, 1), cases[_i].is_kept);
    rig_destroy(&rig);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    struct io_uring ring;
    bool has_ring = io_uring_queue_init(1, &ring, 0) == 0;
    if (has_ring)
        io_uring_queue_exit(&ring);
    unit_skip_unless(has_ring, "io_uring");
    tcase_add_loop_test(tests, only_a_lasting_error_drops_the_item, 0, COUNT_OF(cases));
}
