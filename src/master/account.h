/* Leaving root for cache_effective_user. */
#pragma once

#include "config/config.h"

/* Finds out whether children are to change their user. Root may be unable to, as in a user namespace with one id:
 * that is an error if the configuration names a user, and otherwise a warning. Call before there are children. */
bool account_check(const struct account *account, bool *changes_user);

/* For good, and without supplementary groups. Returns false with errno set. */
bool account_become(const struct account *account);

/* For open(). The folder of a log or a PID file often belongs to the account, which must not be able to point root at
 * another file. The second says why such an open() has failed. */
int account_link_flag(const char *path);
const char *account_open_problem(int error);
