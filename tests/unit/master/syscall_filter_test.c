#include "disker/uring_device.c" /* NOLINT(bugprone-suspicious-include): the ring is private to it */
#include "master/syscall_filter.h"
#include "unit.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>

/* Runs in a child, since Check's own calls would be refused. A failure exits with its line number. */
#define EXPECT(condition)    \
    do {                     \
        if (!(condition))    \
            _exit(__LINE__); \
    } while (0)
#define EXPECT_REFUSED(call) EXPECT((call) < 0 && errno == EPERM)

static void expect_in_child(void (*run)(void))
{
    pid_t child = fork();
    if (child == 0) {
        run();
        _exit(0);
    }
    int status;
    ck_assert(waitpid(child, &status, 0) == child && WIFEXITED(status));
    ck_assert_msg(status == 0, "line %d failed", WEXITSTATUS(status));
}

static void expect_common_refusals(pid_t parent)
{
    EXPECT_REFUSED(execl("/bin/false", "false", NULL));
    EXPECT_REFUSED(kill(parent, 0));
    EXPECT_REFUSED(mkdir("/", 0));
    EXPECT_REFUSED(socket(AF_UNIX, SOCK_STREAM, 0));
    EXPECT_REFUSED(syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){ 0 }));
}

static void as_worker(void)
{
    pid_t parent = getppid();
    syscall_filter_apply(ROLE_WORKER);
    expect_common_refusals(parent);
    int ends[2];
    EXPECT(socket(AF_INET, SOCK_STREAM, 0) >= 0 && socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) == 0);
    EXPECT(open("/dev/null", O_RDONLY | O_CLOEXEC) >= 0);
    EXPECT_REFUSED(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends));
#ifndef __SANITIZE_ADDRESS__
    EXPECT_REFUSED(open("/dev/null", O_WRONLY));
#endif
}

static int result_of_entry(struct io_uring *ring)
{
    struct io_uring_cqe *completion;
    EXPECT(io_uring_submit(ring) == 1 && io_uring_wait_cqe(ring, &completion) == 0);
    int result = completion->res;
    io_uring_cqe_seen(ring, completion);
    return result;
}

static void as_disker(void)
{
    pid_t parent = getppid();
    syscall_filter_apply(ROLE_DISKER);
    expect_common_refusals(parent);
    EXPECT_REFUSED(socket(AF_INET, SOCK_STREAM, 0));
}

static void as_disker_with_a_ring(void)
{
    int file = memfd_create("store", 0);
    struct device *device = uring_device_open((struct device_files){ file, file }, 4);
    EXPECT(device);
    syscall_filter_apply(ROLE_DISKER);
    struct io_uring *ring = &self_of(device)->ring;
    io_uring_prep_write(io_uring_get_sqe(ring), file, "tide", 4, 0);
    EXPECT(result_of_entry(ring) == 4);
    io_uring_prep_socket(io_uring_get_sqe(ring), AF_INET, SOCK_STREAM, 0, 0);
    EXPECT(result_of_entry(ring) < 0);
}

START_TEST(a_worker_has_the_network_but_writes_no_file_and_runs_no_program)
{
    expect_in_child(as_worker);
}
END_TEST

START_TEST(a_disker_opens_no_socket)
{
    expect_in_child(as_disker);
}
END_TEST

START_TEST(a_disker_opens_no_socket_even_through_its_ring)
{
    expect_in_child(as_disker_with_a_ring);
}
END_TEST

/* Where no ring can, a refusal would prove nothing. */
static bool rings_can_open_sockets(void)
{
    struct io_uring_probe *probe = io_uring_get_probe();
    bool can = probe && io_uring_opcode_supported(probe, IORING_OP_SOCKET);
    io_uring_free_probe(probe);
    return can;
}

void unit_add_tests(TCase *tests)
{
    if (unit_part_is("ring")) {
        unit_skip_unless(rings_can_open_sockets(), "io_uring, of Linux 5.19 or later");
        tcase_add_test(tests, a_disker_opens_no_socket_even_through_its_ring);
        return;
    }
    tcase_add_test(tests, a_worker_has_the_network_but_writes_no_file_and_runs_no_program);
    tcase_add_test(tests, a_disker_opens_no_socket);
}
