/* Where a log goes: opening it, and moving old files aside. */
#pragma once

#include "config/config.h"

/* Returns a descriptor, or reports why not and returns -1. A file that root creates is given to the account. */
int log_target_open(const struct access_log *target, const struct account *account);

/* Renames a regular file to PATH.0, and the older ones up to PATH.N, keeping target->rotate of them. */
void log_target_rotate(const struct access_log *target);

/* For messages; the caller frees it. */
char *log_target_name(const struct access_log *target);
