#include "master/log_target.h"

#include "base/files.h"
#include "base/heap.h"
#include "master/account.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/* The standard streams are not opened anew: they may be sockets, or belong to another user. */
static int standard_stream(const char *path)
{
    if (strcmp(path, "/dev/stdout") == 0)
        return STDOUT_FILENO;
    return strcmp(path, "/dev/stderr") == 0 ? STDERR_FILENO : -1;
}

/* The first copy is kept, since going into the background replaces the stream itself. */
static int copy_stream(int stream)
{
    static int kept[STDERR_FILENO + 1];
    if (kept[stream] <= 0)
        kept[stream] = fcntl(stream, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    return fcntl(kept[stream], F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
}

static int open_file(const char *path, const struct account *account)
{
    if (standard_stream(path) >= 0)
        return copy_stream(standard_stream(path));
    if (!files_make_folders_above(path))
        return -1;
    int created = open(path, O_WRONLY | O_CREAT | O_EXCL | O_APPEND | O_CLOEXEC, 0640);
    if (created >= 0) {
        if (geteuid() == 0 && fchown(created, account->user_id, account->group_id) != 0)
            diag_info("%s stays root's: %s", path, strerror(errno));
        return created;
    }
    /* Opening a named pipe only for writing would wait for its reader. */
    struct stat status;
    int access = stat(path, &status) == 0 && S_ISFIFO(status.st_mode) ? O_RDWR : O_WRONLY;
    return open(path, access | O_CREAT | O_APPEND | O_CLOEXEC | O_NOCTTY | account_link_flag(path), 0640);
}

static int open_udp(const struct endpoint *receiver)
{
    union socket_address address;
    socklen_t length = endpoint_to_socket(receiver, &address);
    int descriptor = socket(address.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0 || connect(descriptor, &address.any, length) == 0)
        return descriptor;
    int error = errno;
    close(descriptor);
    errno = error;
    return -1;
}

int log_target_open(const struct access_log *target, const struct account *account)
{
    int descriptor = target->module == LOG_TO_FILE  ? open_file(target->path, account)
                     : target->module == LOG_TO_UDP ? open_udp(&target->receiver)
                                                    : socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0) {
        const char *cause = account_open_problem(errno);
        char *name = log_target_name(target);
        diag_error("cannot open the log %s: %s", name, cause);
        free(name);
    }
    return descriptor;
}

/* Age 0 is the log itself. */
static char *path_at_age(const char *path, uint64_t age)
{
    return age ? heap_format("%s.%" PRIu64, path, age - 1) : heap_format("%s", path);
}

static bool exists_at_age(const char *path, uint64_t age)
{
    char *aged = path_at_age(path, age);
    bool exists = access(aged, F_OK) == 0;
    free(aged);
    return exists;
}

void log_target_rotate(const struct access_log *target)
{
    struct stat status;
    if (target->module != LOG_TO_FILE || lstat(target->path, &status) != 0 || !S_ISREG(status.st_mode))
        return;
    uint64_t age = MIN(target->rotate, 1);
    while (age < target->rotate && exists_at_age(target->path, age))
        age++;
    for (; age > 0; age--) {
        char *from = path_at_age(target->path, age - 1), *to = path_at_age(target->path, age);
        if (rename(from, to) != 0)
            diag_warning("cannot rename %s to %s: %s", from, to, strerror(errno));
        free(from);
        free(to);
    }
}

char *log_target_name(const struct access_log *target)
{
    char name[ADDRESS_TEXT_BYTES];
    if (target->module == LOG_TO_UDP)
        return heap_format("udp://%s", endpoint_name(&target->receiver, name));
    return heap_format("%s", target->module == LOG_TO_FILE ? target->path : "syslog");
}
