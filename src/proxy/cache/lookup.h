/* Looks a request up, and decides between the stored response and the origin. */
#pragma once

#include "proxy/transaction.h"

transaction_step step_consult_cache;
