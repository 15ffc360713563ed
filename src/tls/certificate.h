/* What goes into the certificates that rockpool signs, so that strict clients accept them. Private to this folder. */
#pragma once

#include "tls/host.h"
#include "tls/pem.h"

enum {
    CERTIFICATE_LEAF_DAYS = 90,
    CERTIFICATE_NAME_BYTES_MAX = 64 /* of a common name, RFC 5280 A.1 */
};

EVP_PKEY *certificate_make_key(void);

/* Both return NULL if OpenSSL refuses, and leave its error. */
X509 *certificate_make_root(const char *name, unsigned days, EVP_PKEY *key);
X509 *certificate_make_leaf(const struct tls_host *host, EVP_PKEY *key, const struct tls_credentials *issuer);
