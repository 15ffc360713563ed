/* The master's loop: obeys signals, answers the workers, and ends the children in order. */
#pragma once

#include "master/service.h"

/* Call before any thread or child exists, so that all inherit it and no early signal is lost. */
void supervisor_block_signals(void);

/* Returns when the master has been told to stop and no child is left. */
void supervisor_run(struct service *service);
