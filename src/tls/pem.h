/* Between PEM text and OpenSSL's objects. Private to this folder. */
#pragma once

#include "tls/settings.h"

#include <openssl/x509.h>

typedef STACK_OF(X509) certificate_list;

/* Each skips blocks of other kinds, and returns NULL if there is none of its own or one is damaged. */
certificate_list *pem_read_certificates(struct span text);
EVP_PKEY *pem_read_key(struct span text);
PKCS7 *pem_read_bundle(struct span text);

/* Returns false likewise. */
bool pem_read_revocations(struct span text, X509_STORE *store);

/* Takes a reference of its own, unless the list has that certificate already. A NULL list is created. */
void certificate_list_add(certificate_list **list, X509 *certificate);
void certificate_list_free(certificate_list *list);

/* A certificate with its key, and the rest of what a peer needs to reach a root. */
struct tls_credentials {
    X509 *certificate;
    EVP_PKEY *key;
    certificate_list *issuers;
};

/* Returns NULL or the problem. Either way, the caller frees credentials. */
const char *pem_read_credentials(const struct tls_identity *identity, struct tls_credentials *credentials);
void tls_credentials_free(struct tls_credentials *credentials);

/* Both return a string for the caller to free. */
char *pem_write_certificate(X509 *certificate);
char *pem_write_key(EVP_PKEY *key);
