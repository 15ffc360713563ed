/* The state that rules and helpers keep beyond one transaction. */
#pragma once

#include "proxy/feature.h"

extern const struct feature policy_feature;
