/* The certificates that one worker has signed, kept while they are in use. Private to this folder. */
#pragma once

#include "tls/certificate.h"

/* Takes over issuer and key. */
struct leaf_cache *leaf_cache_open(struct tls_credentials issuer, EVP_PKEY *key, size_t limit);

/* NULL is ignored. */
void leaf_cache_close(struct leaf_cache *cache);

/* Returns the host's certificate, borrowed until the next call, or NULL if it cannot be signed. */
X509 *leaf_cache_find(struct leaf_cache *cache, const struct tls_host *host);
