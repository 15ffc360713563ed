#include "master/syscall_filter.h"

#include "base/diag.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/netlink.h>
#include <linux/sockios.h>
#include <seccomp.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

/* A name that this machine's architecture lacks is passed over. */
static const char common_calls[] =
    "read readv write writev close lseek _llseek fcntl fcntl64 fstat fstat64 newfstatat fstatat64 statx "
    "brk mmap mmap2 munmap mremap mprotect madvise "
    "poll ppoll ppoll_time64 futex futex_time64 sched_yield sched_getaffinity restart_syscall "
    "clock_gettime clock_gettime64 clock_getres clock_getres_time64 gettimeofday time "
    "nanosleep clock_nanosleep clock_nanosleep_time64 "
    "getpid gettid getuid geteuid getgid getegid getuid32 geteuid32 getgid32 getegid32 getrandom getrusage "
    "rt_sigaction rt_sigprocmask rt_sigreturn sigreturn sigaltstack rseq set_robust_list exit exit_group";

static const char worker_calls[] =
    "accept accept4 connect bind shutdown getsockname getpeername getsockopt setsockopt "
    "send sendto sendmsg sendmmsg recv recvfrom recvmsg recvmmsg recvmmsg_time64 "
    "sendfile sendfile64 splice vmsplice pipe2 dup eventfd2 "
    "epoll_ctl epoll_wait epoll_pwait epoll_pwait2 timerfd_settime timerfd_settime64 "
    "stat stat64 uname sysinfo getrlimit ugetrlimit "
    "cacheflush riscv_flush_icache"; /* or 32-bit Arm, MIPS and RISC-V would run stale code from PCRE2's JIT */

/* Its ring is made, and restricted to reads, writes and syncs, before the filter is. It cannot make another. */
static const char disker_calls[] = "pread64 pwrite64 preadv pwritev preadv2 pwritev2 fsync fdatasync "
                                   "fadvise64 fadvise64_64 arm_fadvise64_64 io_uring_enter";

#ifdef __SANITIZE_ADDRESS__
/* The leak check traces the process from a clone of it, and reports read the program's files. */
static const char sanitizer_calls[] =
    "clone ptrace prctl wait4 getppid open openat getdents getdents64 readlink readlinkat stat pipe2 prlimit64";
#else
static const char sanitizer_calls[] = "";
#endif

static void allow(scmp_filter_ctx filter, const char *names)
{
    for (struct span rest = span_of(names); rest.length;) {
        struct span word = span_cut(&rest, ' ');
        char name[32];
        snprintf(name, sizeof(name), "%.*s", (int)word.length, word.data);
        seccomp_rule_add(filter, SCMP_ACT_ALLOW, seccomp_syscall_resolve_name(name), 0);
    }
}

static void allow_if(scmp_filter_ctx filter, int call, struct scmp_arg_cmp condition)
{
    seccomp_rule_add(filter, SCMP_ACT_ALLOW, call, 1, condition);
}

static void allow_worker_calls(scmp_filter_ctx filter)
{
    allow(filter, worker_calls);
    allow_if(filter, SCMP_SYS(socket), SCMP_A0(SCMP_CMP_EQ, AF_INET));
    allow_if(filter, SCMP_SYS(socket), SCMP_A0(SCMP_CMP_EQ, AF_INET6));
    seccomp_rule_add(filter, SCMP_ACT_ALLOW, SCMP_SYS(socket), 2, SCMP_A0(SCMP_CMP_EQ, AF_NETLINK),
                     SCMP_A2(SCMP_CMP_EQ, NETLINK_ROUTE));
    /* One of a pair of datagram sockets could send to any local service. */
    allow_if(filter, SCMP_SYS(socketpair), SCMP_A1(SCMP_CMP_MASKED_EQ, 0xf, SOCK_STREAM));
    /* For reading only: c-ares reads resolv.conf at each reload. */
    allow_if(filter, SCMP_SYS(openat), SCMP_A2(SCMP_CMP_MASKED_EQ, O_ACCMODE | O_CREAT | O_TRUNC, O_RDONLY));
    allow_if(filter, SCMP_SYS(prlimit64), SCMP_A2(SCMP_CMP_EQ, 0));
    static const unsigned requests[] = { FIONREAD, FIONBIO, SIOCOUTQ, SIOCOUTQNSD, SIOCGIFINDEX, SIOCGIFNAME };
    for (size_t i = 0; i < COUNT_OF(requests); i++)
        allow_if(filter, SCMP_SYS(ioctl), SCMP_A1(SCMP_CMP_EQ, requests[i]));
}

void syscall_filter_apply(enum role role)
{
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ERRNO(EPERM));
    int error = ENOMEM;
    if (filter) {
        seccomp_attr_set(filter, SCMP_FLTATR_CTL_TSYNC, 1);
        seccomp_attr_set(filter, SCMP_FLTATR_CTL_SSB, 1); /* or older kernels turn on a costly mitigation */
        allow(filter, common_calls);
        allow(filter, sanitizer_calls);
        allow_if(filter, SCMP_SYS(tgkill), SCMP_A0(SCMP_CMP_EQ, (scmp_datum_t)getpid())); /* for abort() */
        if (role == ROLE_WORKER)
            allow_worker_calls(filter);
        else
            allow(filter, disker_calls);
        error = -seccomp_load(filter);
        seccomp_release(filter);
    }
    if (error)
        diag_warning("running without a filter on system calls: %s", strerror(error));
}
