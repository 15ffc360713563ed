/* Gets bytes of the response at hand that the store does not have: a gap, a damaged record, or the rest of a body
 * whose leader has gone. They are used only if they are provably of the same version: by a strong validator,
 * or else because the new copy starts with exactly what the client has been sent. */
#pragma once

#include "proxy/serve/transaction.h"

/* The first of these bytes is missing. Goes back to sending the body once it is to be had. */
enum step_result refill_start(struct transaction *transaction, struct byte_range wanted);
