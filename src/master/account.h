/* Leaving root for cache_effective_user. */
#pragma once

#include "config/config.h"

/* Finds out whether children are to change their user. Root may be unable to, as in a user namespace with one id:
 * that is an error if the configuration names a user, and otherwise a warning. Call before there are children. */
bool account_check(const struct account *account, bool *changes_user);

/* For good, and without supplementary groups. Returns false with errno set. */
bool account_become(const struct account *account);
