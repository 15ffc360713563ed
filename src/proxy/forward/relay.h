/* Asks the origin and passes its answer on, storing it on the way if the rules allow. */
#pragma once

#include "proxy/forward/request_head.h"

/* why is the fwd parameter of Cache-Status. */
enum step_result relay_start(struct transaction *transaction, const char *why, const struct request_changes *changes);
