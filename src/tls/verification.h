/* Judges a server's certificates as browsers do: any path to a trusted authority will serve, through the certificates
 * that the server sent, those that are configured, and those that have been fetched. Private to this folder. */
#pragma once

#include "tls/state.h"

enum {
    TRUST_SECONDS = 2 * 3600 /* for which a verdict holds for resumed sessions */
};

/* Sets the session's faults, dead_ends and trusted_until anew. sent may include leaf. */
void verification_run(struct tls_session *session, X509 *leaf, certificate_list *sent);

/* Returns false if OpenSSL refuses the name. */
bool verification_expect_host(SSL *ssl, const struct tls_host *host);
