/* A transaction's first step: works out the URL, and whether the request is for the proxy itself. */
#pragma once

#include "proxy/serve/transaction.h"

transaction_step step_read_target;
