#include "tls/pem.h"

#include "base/heap.h"

#include <openssl/err.h>
#include <openssl/pem.h>

/* Without this, OpenSSL would ask at the terminal. */
static int no_passphrase(char *passphrase, int capacity, int writing, void *context)
{
    return -1;
}

static BIO *open_text(struct span text)
{
    return heap_checked(BIO_new_mem_buf(text.length ? text.data : "", (int)MIN(text.length, INT_MAX)));
}

/* Returns whether reading had stopped for want of further blocks. */
static bool close_text(BIO *bio)
{
    bool at_end = ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
    ERR_clear_error();
    BIO_free(bio);
    return at_end;
}

certificate_list *pem_read_certificates(struct span text)
{
    BIO *bio = open_text(text);
    certificate_list *list = heap_checked(sk_X509_new_null());
    for (X509 *certificate; (certificate = PEM_read_bio_X509_AUX(bio, NULL, no_passphrase, NULL));)
        sk_X509_push(list, certificate);
    if (close_text(bio) && sk_X509_num(list) > 0)
        return list;
    certificate_list_free(list);
    return NULL;
}

EVP_PKEY *pem_read_key(struct span text)
{
    BIO *bio = open_text(text);
    EVP_PKEY *key = PEM_read_bio_PrivateKey(bio, NULL, no_passphrase, NULL);
    close_text(bio);
    return key;
}

PKCS7 *pem_read_bundle(struct span text)
{
    BIO *bio = open_text(text);
    PKCS7 *bundle = PEM_read_bio_PKCS7(bio, NULL, no_passphrase, NULL);
    close_text(bio);
    return bundle;
}

bool pem_read_revocations(struct span text, X509_STORE *store)
{
    BIO *bio = open_text(text);
    size_t count = 0;
    for (X509_CRL *list; (list = PEM_read_bio_X509_CRL(bio, NULL, no_passphrase, NULL)); X509_CRL_free(list))
        count += X509_STORE_add_crl(store, list) == 1;
    return close_text(bio) && count > 0;
}

void certificate_list_add(certificate_list **list, X509 *certificate)
{
    if (!*list)
        *list = heap_checked(sk_X509_new_null());
    X509_add_cert(*list, certificate, X509_ADD_FLAG_UP_REF | X509_ADD_FLAG_NO_DUP);
}

void certificate_list_free(certificate_list *list)
{
    sk_X509_pop_free(list, X509_free);
}

const char *pem_read_credentials(const struct tls_identity *identity, struct tls_credentials *credentials)
{
    *credentials = (struct tls_credentials){
        .key = pem_read_key(identity->key.length ? identity->key : identity->certificates),
        .issuers = pem_read_certificates(identity->certificates),
    };
    if (!credentials->issuers)
        return "the certificate is missing or damaged; tls-cert= must name a PEM file";
    if (!credentials->key)
        return "the private key is missing, damaged or locked; tls-key= must name a PEM file without a passphrase";
    for (int i = 0; i < sk_X509_num(credentials->issuers) && !credentials->certificate; i++)
        if (X509_check_private_key(sk_X509_value(credentials->issuers, i), credentials->key))
            credentials->certificate = sk_X509_delete(credentials->issuers, i);
    ERR_clear_error();
    return credentials->certificate ? NULL : "the private key does not belong to the certificate";
}

void tls_credentials_free(struct tls_credentials *credentials)
{
    X509_free(credentials->certificate);
    EVP_PKEY_free(credentials->key);
    certificate_list_free(credentials->issuers);
    *credentials = (struct tls_credentials){ 0 };
}

static char *take_text(BIO *sink)
{
    char *data;
    long length = BIO_get_mem_data(sink, &data);
    char *text = heap_string((struct span){ data, (size_t)length });
    BIO_free(sink);
    return text;
}

char *pem_write_certificate(X509 *certificate)
{
    BIO *sink = heap_checked(BIO_new(BIO_s_mem()));
    PEM_write_bio_X509(sink, certificate);
    return take_text(sink);
}

char *pem_write_key(EVP_PKEY *key)
{
    BIO *sink = heap_checked(BIO_new(BIO_s_mem()));
    PEM_write_bio_PrivateKey(sink, key, NULL, NULL, 0, NULL, NULL);
    return take_text(sink);
}
