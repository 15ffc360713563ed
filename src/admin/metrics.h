/* /metrics, in Prometheus's text format. */
#pragma once

#include "proxy/serve/step.h"

transaction_step metrics_send;
