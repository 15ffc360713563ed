/* The filters that other architectures would get, as libseccomp describes them. */
#include "master/syscall_filter.c" /* NOLINT(bugprone-suspicious-include): the lists are private to it */
#include "unit.h"

#include <sys/mman.h>

static bool lets_through(const char *architecture, const char *own_calls, const char *call)
{
    uint32_t token = seccomp_arch_resolve_name(architecture);
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ERRNO(EPERM));
    ck_assert(token && seccomp_arch_remove(filter, SCMP_ARCH_NATIVE) == 0 && seccomp_arch_add(filter, token) == 0);
    allow(filter, common_calls);
    allow(filter, own_calls);

    static char description[64 * KIB];
    int file = memfd_create("filter", 0);
    ck_assert_int_eq(seccomp_export_pfc(filter, file), 0);
    ssize_t length = pread(file, description, sizeof(description) - 1, 0);
    ck_assert_int_gt(length, 0);
    description[length] = '\0';
    close(file);
    seccomp_release(filter);
    char quoted[64];
    snprintf(quoted, sizeof(quoted), "\"%s\"", call);
    return strstr(description, quoted);
}

START_TEST(a_worker_can_flush_the_code_that_it_compiles)
{
    ck_assert(lets_through("arm", worker_calls, "cacheflush"));
    ck_assert(lets_through("mipsel64", worker_calls, "cacheflush"));
    ck_assert(lets_through("riscv64", worker_calls, "riscv_flush_icache"));
    ck_assert(!lets_through("arm", disker_calls, "cacheflush"));
}
END_TEST

START_TEST(calls_have_their_32_bit_names_too)
{
    ck_assert(lets_through("arm", worker_calls, "sendfile64"));
    ck_assert(lets_through("arm", worker_calls, "recvmmsg_time64"));
    ck_assert(lets_through("arm", disker_calls, "arm_fadvise64_64"));
    ck_assert(lets_through("x86", disker_calls, "clock_getres_time64"));
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_worker_can_flush_the_code_that_it_compiles);
    tcase_add_test(tests, calls_have_their_32_bit_names_too);
}
