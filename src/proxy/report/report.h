#pragma once

#include "proxy/feature.h"

extern const struct feature report_feature;
