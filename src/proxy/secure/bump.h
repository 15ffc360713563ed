/* Decides by the ssl_bump rules whether a CONNECT is decrypted, carried untouched or cut. */
#pragma once

#include "proxy/transaction.h"

/* For a CONNECT that the access rules have allowed. On a port that does not bump, it opens the tunnel. */
transaction_step step_accept_connect;
