/* The TLS contexts of the ports, and the shared memory of the way in. */
#pragma once

#include "proxy/runtime/feature.h"
#include "tls/server.h"

extern const struct feature port_tls_feature;

/* Starts a session as tls_server_accept() does. Returns NULL if the port has no certificate, or has gone. */
struct tls_session *port_tls_accept(const struct endpoint *listening, struct span host);

/* The certificate that clients must trust, as PEM without any key: that of the first port which signs for hosts.
 * Empty if there is none. It lasts until the next reload. */
struct span port_tls_authority_pem(void);
