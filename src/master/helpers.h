/* The helper programs that the master runs for its workers. */
#pragma once

#include "master/service.h"

/* Starts the configured program with that helper_program_id(). Returns its socket, or warns and returns -1. */
int helpers_start(const struct service *service, unsigned worker, uint64_t program_id, pid_t *process);

/* Kills that helper if it is the worker's; with 0, all of the worker's. */
void helpers_end(unsigned worker, pid_t process);

/* For any process that has been reaped. */
void helpers_forget(pid_t process);
