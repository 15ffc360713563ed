/* The proxy's features, in the order in which they are set up. */
#pragma once

#include "proxy/feature.h"

/* Ends with NULL. */
extern const struct feature *const features[];
