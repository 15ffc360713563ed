/* Sends an allowed request on its way: through the rewriters, and then to the cache or a tunnel. */
#pragma once

#include "proxy/serve/transaction.h"

transaction_step step_dispatch;
