#pragma once

#include "proxy/feature.h"

extern const struct feature secure_feature;
