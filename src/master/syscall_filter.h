/* The system calls that a child may make. Any other fails with EPERM. */
#pragma once

#include "master/role.h"

/* Binds every thread of the process for good, and sets no-new-privileges. Warns where the kernel has no filters. */
void syscall_filter_apply(enum role role);
