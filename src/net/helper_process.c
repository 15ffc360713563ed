#include "net/helper_process.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    REPORT_DESCRIPTOR = STDERR_FILENO + 1,
    EXIT_CANNOT_RUN = 127
};

static bool move_descriptor(int from, int to, int flags)
{
    return dup2(from, to) == to && fcntl(to, F_SETFD, flags) == 0;
}

static void reset_signals(void)
{
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
}

static bool become(const struct passwd *user)
{
    return initgroups(user->pw_name, user->pw_gid) == 0 && setgid(user->pw_gid) == 0 && setuid(user->pw_uid) == 0;
}

/* Writes errno to report if the program does not start. If it does, report closes unwritten. */
static _Noreturn void run_child(char *const arguments[], const struct passwd *user, int errors, int channel, int report)
{
    if (move_descriptor(channel, STDIN_FILENO, 0) && move_descriptor(channel, STDOUT_FILENO, 0) &&
        move_descriptor(errors, STDERR_FILENO, 0) && (!user || become(user)) &&
        move_descriptor(report, REPORT_DESCRIPTOR, FD_CLOEXEC)) {
        report = REPORT_DESCRIPTOR;
        closefrom(REPORT_DESCRIPTOR + 1);
        prctl(PR_SET_PDEATHSIG, SIGKILL); /* after the change of user, which clears it */
        setpgid(0, 0);                    /* Ctrl-C is for the master, which still needs helpers while it drains */
        reset_signals();
        execv(arguments[0], arguments);
    }
    int error = errno;
    send(report, &error, sizeof(error), MSG_NOSIGNAL);
    _exit(EXIT_CANNOT_RUN);
}

/* Returns 0 or an errno. */
static int start(char *const arguments[], const struct passwd *user, int errors, int channel, pid_t *child)
{
    int report[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, report) != 0)
        return errno;
    *child = fork();
    if (*child == 0)
        run_child(arguments, user, errors, channel, report[1]);
    int error = *child < 0 ? errno : 0;
    close(report[1]);
    if (!error && TEMP_FAILURE_RETRY(read(report[0], &error, sizeof(error))) > 0)
        waitpid(*child, NULL, 0);
    close(report[0]);
    return error;
}

int helper_process_start(char *const arguments[], const struct passwd *user, int errors, pid_t *child)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return -1;
    int error = start(arguments, user, errors, ends[1], child);
    close(ends[1]);
    if (error) {
        close(ends[0]);
        errno = error;
        return -1;
    }
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    return ends[0];
}
