/* Releases entries on a transaction's way. A release may have to wait for a lock, so it is a step of its own. */
#pragma once

#include "proxy/serve/transaction.h"

/* These three only note what is to go. */
void invalidate_key(struct transaction *transaction, struct store_key key);
void invalidate_url(struct transaction *transaction, struct span name);
/* The version that the transaction's reader is on, if it is on one. */
void invalidate_entry(struct transaction *transaction);

/* Releases what was noted, and goes on with next. */
enum step_result invalidate_then(struct transaction *transaction, transaction_step *next);
