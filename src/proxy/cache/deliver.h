/* Sends a stored response. */
#pragma once

#include "proxy/transaction.h"

enum step_result deliver_start(struct transaction *transaction);
