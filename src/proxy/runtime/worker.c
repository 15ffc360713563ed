#include "proxy/runtime/worker.h"

struct worker worker;
