/* Completes the chain of a server that has sent too few certificates. A certificate names URLs for its issuer's
 * (AIA, RFC 5280 4.2.2.1). The caller fetches them. Both calls are for a session in TLS_UNTRUSTED. */
#pragma once

#include "base/arena.h"
#include "tls/session.h"

enum {
    TLS_ISSUER_URLS_MAX = 8,
    TLS_ISSUER_URL_BYTES_MAX = 2048,
    TLS_ISSUERS_PER_FILE_MAX = 64, /* further ones are ignored */
};

/* The http and https URLs that may help, the most promising first. They are printable ASCII, and lie in the arena.
 * Returns their count. */
size_t tls_issuers_wanted(const struct tls_session *session, struct arena *arena,
                          struct span urls[TLS_ISSUER_URLS_MAX]);

/* Verifies the server again with the certificates in file, which are not trusted themselves. The session then has
 * other faults, or is open. The file is DER or PEM, of certificates or of PKCS #7. Returns false if it is neither. */
bool tls_issuers_add(struct tls_session *session, struct span file);
