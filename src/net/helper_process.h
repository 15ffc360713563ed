/* Starts a helper program. This is for the master: a worker may not run programs. */
#pragma once

#include <pwd.h>
#include <sys/types.h>

/* Runs the program at arguments[0], a path, with one socket as its input and output and errors as standard error.
 * It inherits no other descriptor and no signal setting, runs as user unless that is NULL, and dies with the caller.
 * Returns the other end of the socket, non-blocking, or -1 with errno set, also if the program cannot be run.
 * The caller reaps *child. */
int helper_process_start(char *const arguments[], const struct passwd *user, int errors, pid_t *child);
