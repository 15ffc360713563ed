#pragma once

#include "proxy/feature.h"
#include "proxy/transaction.h"

extern const struct feature admin_feature;

transaction_step step_serve_admin;
