/* Creates the certificate authority that a site installs on its machines so that HTTPS can be cached. */
#pragma once

/* Writes a new P-256 key with mode 0600 and its self-signed certificate with mode 0644. name has 1 to 64 characters.
 * Returns NULL, or a sentence on the problem, and then has changed nothing. It never overwrites a file. Blocks. */
const char *tls_authority_create(const char *certificate_path, const char *key_path, const char *name, unsigned days);
