/* GET and HEAD. A response starts only once every chunk that it needs is known to be there, and is pinned. */
#pragma once

#include "proxy/serve/step.h"

transaction_step step_get_object;
