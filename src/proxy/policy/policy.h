/* The state that rules and helpers keep beyond one request. */
#pragma once

#include "proxy/runtime/feature.h"

extern const struct feature policy_feature;
