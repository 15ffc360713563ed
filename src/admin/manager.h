/* The pages of Squid's cache manager that monitoring tools parse, with the lines that rockpool has figures for. */
#pragma once

#include "proxy/serve/step.h"

#define MANAGER_FOLDER "/squid-internal-mgr/"

/* For a request whose path starts with that. Asks for the password of cachemgr_passwd, if there is one. */
transaction_step manager_send;
