#pragma once

#include "proxy/feature.h"

extern const struct feature policy_feature;
