/* What the master shares with its workers about the service as a whole. */
#pragma once

#include "proxy/runtime/log_outlets.h"

#include <stdatomic.h>

struct service_state {
    int64_t started_wall_ms, started_steady_ms;
    _Atomic uint64_t lost_log_lines; /* of all logs; up to a second behind */
    _Atomic uint64_t worker_restarts, disker_restarts;
    _Atomic uint64_t reloads, failed_reloads;
    struct log_outlet outlets[LOG_OUTLETS];
};
