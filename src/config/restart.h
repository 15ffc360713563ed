/* The settings that only a restart applies; config_needs_restart() names those that have changed. */
#pragma once

#include "config/config.h"

/* Gives loaded the values that are in force. They point into the first configuration, which must outlive it. */
void config_keep_running_settings(const struct config *running, struct config *loaded);
