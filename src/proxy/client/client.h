/* Who is at the other end of a client's connection, and how it got here. Each of its transactions has a copy. */
#pragma once

#include "config/config.h"

struct client {
    struct endpoint peer;      /* as a PROXY header gave it, if one did */
    struct endpoint local;     /* what it connected to; if intercepted, its original destination */
    struct endpoint listening; /* names the port, whose options config_find_port() gives */
};
