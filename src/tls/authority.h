/* Creates the certificate authority that a site installs on its machines so that HTTPS can be cached. */
#pragma once

#include "base/span.h"

/* Writes a new P-256 key with mode 0600 and its self-signed certificate with mode 0644. name has 1 to 64 characters.
 * Returns NULL, or a sentence on the problem, and then has changed nothing. It never overwrites a file. Blocks. */
const char *tls_authority_create(const char *certificate_path, const char *key_path, const char *name, unsigned days);

/* What clients must trust, out of a PEM file that may hold a chain and a key: its self-signed certificate, or else its
 * first. Returns PEM text for the caller to free, or NULL if there is no certificate. */
char *tls_authority_root_pem(struct span certificates);
