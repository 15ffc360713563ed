#pragma once

#include "proxy/feature.h"
#include "proxy/transaction.h"

extern const struct feature objects_feature;

transaction_step step_serve_objects;
