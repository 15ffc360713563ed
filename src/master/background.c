#include "master/background.h"

#include "base/diag.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

static int ready_pipe = -1;
static bool is_entered;

void background_enter(void)
{
    int ends[2];
    pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0)
        diag_fatal("cannot go into the background: %s", strerror(errno));
    if (child > 0) {
        close(ends[1]);
        char ready;
        _exit(read(ends[0], &ready, 1) == 1 ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    close(ends[0]);
    ready_pipe = ends[1];
    setsid();
    is_entered = true;
}

bool background_is_entered(void)
{
    return is_entered;
}

void background_report_ready(void)
{
    if (ready_pipe < 0)
        return;
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    for (int standard = STDIN_FILENO; nothing >= 0 && standard <= STDERR_FILENO; standard++)
        dup2(nothing, standard);
    if (nothing > STDERR_FILENO)
        close(nothing);
    if (write(ready_pipe, "", 1) != 1)
        diag_warning("the command that started rockpool is no longer waiting");
    close(ready_pipe);
    ready_pipe = -1;
}
