/* The life of a worker or disker, from just after the fork: it lets go of what is the master's, and confines itself. */
#pragma once

#include "master/service.h"

#include <sys/types.h>

/* Both return the exit status. master is the process that forked. */
int child_run_worker(struct service *service, pid_t master, unsigned worker, int link);
int child_run_disker(struct service *service, pid_t master, unsigned disk);
