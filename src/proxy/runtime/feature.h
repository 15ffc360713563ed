/* A part of the proxy that keeps state beyond one request. Any of its calls may be NULL. */
#pragma once

#include "config/config.h"

struct feature {
    /* In the master. */
    bool (*check)(const struct config *config,
                  diag_sink *sink);               /* at -k parse, a start and a reload; reports why not */
    void (*prepare)(const struct config *config); /* once, before any child: creates shared memory */
    void (*forget_worker)(unsigned worker);       /* which has died */

    /* In a worker, which by then may not open files. */
    void (*configure)(const struct config *config); /* at its start and at each reload */
    void (*close)(void);                            /* when no activity is left */
};
