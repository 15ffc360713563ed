/* The state of the whole service as JSON, for /status.json, the status page and rockpoolctl status. */
#pragma once

#include "proxy/serve/step.h"

#include <jansson.h>

/* Without the history. The caller owns it. */
json_t *status_report(void);

transaction_step status_send;
