/* Answers requests that are addressed to the proxy itself: finds the page, and decides who may see it. */
#pragma once

#include "proxy/runtime/feature.h"
#include "proxy/serve/transaction.h"

extern const struct feature admin_feature;

transaction_step step_serve_admin;
