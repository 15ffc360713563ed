/* Reads the addresses that other directives name. */
#pragma once

#include "config/reading/parser.h"

/* An address, or a name that is resolved now. Reports an error and returns false if it is neither. */
bool network_resolve(struct parser *parser, struct span host, struct ip_address *address);

/* The same for HOST:PORT. */
bool network_resolve_endpoint(struct parser *parser, struct span word, struct endpoint *endpoint);
