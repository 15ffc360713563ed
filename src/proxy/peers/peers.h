#pragma once

#include "proxy/feature.h"

extern const struct feature peers_feature;
