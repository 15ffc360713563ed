/* The proxy's features, and their calls that belong to the master. */
#pragma once

#include "proxy/runtime/feature.h"

/* In the order in which they are set up. Ends with NULL. */
extern const struct feature *const features[];

bool features_check(const struct config *config, diag_sink *sink);
void features_prepare(const struct config *config);
void features_forget_worker(unsigned number);
