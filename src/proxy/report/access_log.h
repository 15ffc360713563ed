/* Writes a transaction's line in Squid's native format. The master puts it in the file. */
#pragma once

#include "proxy/transaction.h"

void access_log_write(const struct transaction *transaction);
