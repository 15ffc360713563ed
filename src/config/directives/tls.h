/* The TLS options of ports, parents and tls_outgoing_options, which fill a struct tls_options. */
#pragma once

#include "config/reading/options.h"

extern const struct line_option tls_server_options[], tls_client_options[];

/* Call after the last option. */
bool tls_options_finish(struct parser *parser, struct tls_options *options);
