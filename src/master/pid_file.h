/* The PID file. A running master holds a lock on it, so one that a crash left behind misleads nobody. */
#pragma once

#include "base/common.h"

/* Returns the descriptor that holds the lock, or reports why not and returns -1. */
int pid_file_claim(const char *path);

/* For when the ports are open: until then the file may be that of a Squid that still runs, and takes no lock.
 * Reports why if it returns false. */
bool pid_file_write(const char *path, int descriptor);

/* Removes the file, unless it has only what another wrote. */
void pid_file_release(const char *path, int descriptor);

/* Sends the master a signal. Reports why if it returns false. */
bool pid_file_signal(const char *path, int signal);
