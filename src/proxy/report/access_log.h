/* Makes a transaction's line for each access_log that wants one. The master writes them out. */
#pragma once

#include "proxy/serve/transaction.h"

/* Copies the head that the client gets, for the formats and ACLs that look at it. */
void access_log_keep_head(struct transaction *transaction, const struct stream_head *head);

void access_log_write(struct transaction *transaction);
