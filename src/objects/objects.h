/* The object API: takes a request on an object_port through object_access, and on to its method. */
#pragma once

#include "proxy/runtime/feature.h"
#include "proxy/serve/transaction.h"

extern const struct feature objects_feature;

transaction_step step_serve_objects;
