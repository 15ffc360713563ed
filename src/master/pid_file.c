#include "master/pid_file.h"

#include "base/diag.h"
#include "base/files.h"
#include "master/account.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

/* Returns 0 if nobody holds it. */
static pid_t holder_of(int descriptor)
{
    struct flock lock = { .l_type = F_WRLCK };
    return fcntl(descriptor, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK ? lock.l_pid : 0;
}

static bool report_unwritable(const char *path)
{
    diag_error("cannot write the PID file %s: %s; change pid_filename", path, account_open_problem(errno));
    return false;
}

int pid_file_claim(const char *path)
{
    int descriptor =
        files_make_folders_above(path) ? open(path, O_RDWR | O_CREAT | O_CLOEXEC | account_link_flag(path), 0644) : -1;
    if (descriptor < 0) {
        report_unwritable(path);
        return -1;
    }
    if (fcntl(descriptor, F_SETLK, &(struct flock){ .l_type = F_WRLCK }) == 0)
        return descriptor;
    diag_error("rockpool is already running as process %d, says %s; stop it, or give this one its own "
               "pid_filename or -n name",
               holder_of(descriptor), path);
    close(descriptor);
    return -1;
}

bool pid_file_write(const char *path, int descriptor)
{
    return ((ftruncate(descriptor, 0) == 0 || errno == EINVAL) && dprintf(descriptor, "%d\n", getpid()) > 0) ||
           report_unwritable(path);
}

void pid_file_release(const char *path, int descriptor)
{
    bool is_anothers = lseek(descriptor, 0, SEEK_CUR) == 0 && lseek(descriptor, 0, SEEK_END) > 0;
    if (!is_anothers && ftruncate(descriptor, 0) == 0) /* which fails on a device such as /dev/null */
        unlink(path);
    close(descriptor);
}

bool pid_file_signal(const char *path, int signal)
{
    if (!path) {
        diag_error("pid_filename is none, so the running rockpool cannot be found; signal its master yourself");
        return false;
    }
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) {
        diag_error("rockpool %s: %s: %s", errno == ENOENT ? "is not running" : "cannot be found", path,
                   strerror(errno));
        return false;
    }
    pid_t master = holder_of(descriptor);
    close(descriptor);
    if (master <= 0)
        diag_error("rockpool is not running: %s is left over from an earlier run", path);
    else if (kill(master, signal) != 0)
        diag_error("cannot signal process %d: %s", master, strerror(errno));
    else
        return true;
    return false;
}
