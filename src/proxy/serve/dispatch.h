/* Sends a request on its way: through http_access and the rewriter, and then to the handlers or a tunnel. */
#pragma once

#include "proxy/serve/step.h"

/* For a request to be proxied, whose URL is known. */
transaction_step step_dispatch;
