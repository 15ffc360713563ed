/* Decides whether a request is served, and sends it on its way. */
#pragma once

#include "proxy/transaction.h"

transaction_step step_check_access;
