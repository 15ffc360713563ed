/* Shapes the response at hand into the one that the client asked for: the whole, some ranges, or a 304. */
#pragma once

#include "proxy/serve/transaction.h"

/* From the entry that the reader is on. */
transaction_step deliver_stored;

/* From the origin's answer, which admit_answer() has taken in. The first says whether the second can be used. */
bool deliver_can_shape_answer(struct transaction *transaction);
transaction_step deliver_answer;

/* Passes the origin's answer on unchanged. */
transaction_step deliver_as_it_is;
