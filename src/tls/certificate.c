#include "tls/certificate.h"

#include "base/hash.h"
#include "base/heap.h"

#include <openssl/x509v3.h>

enum {
    BACKDATED_DAYS = 2 /* for clients whose clocks are slow */
};

EVP_PKEY *certificate_make_key(void)
{
    return heap_checked(EVP_EC_gen("P-256"));
}

static bool add_to_name(X509_NAME *name, int field, const char *value)
{
    return X509_NAME_add_entry_by_NID(name, field, MBSTRING_UTF8, (const unsigned char *)value, -1, -1, 0);
}

static bool set_subject(X509 *certificate, const char *common_name)
{
    X509_NAME *subject = X509_NAME_new();
    bool done = subject && add_to_name(subject, NID_organizationName, "rockpool") &&
                (!common_name || add_to_name(subject, NID_commonName, common_name)) &&
                X509_set_subject_name(certificate, subject);
    X509_NAME_free(subject);
    return done;
}

static bool set_fields(X509 *certificate, const char *common_name, unsigned days, EVP_PKEY *key)
{
    /* Firefox refuses two certificates with one issuer and serial, and each worker signs its own. */
    return X509_set_version(certificate, X509_VERSION_3) &&
           ASN1_INTEGER_set_uint64(X509_get_serialNumber(certificate), random64() | UINT64_C(1) << 63) &&
           X509_time_adj_ex(X509_getm_notBefore(certificate), -BACKDATED_DAYS, 0, NULL) &&
           X509_time_adj_ex(X509_getm_notAfter(certificate), (int)days, 0, NULL) &&
           set_subject(certificate, common_name) && X509_set_pubkey(certificate, key);
}

static bool extend(X509 *certificate, X509 *issuer, int kind, const char *value)
{
    X509V3_CTX context;
    X509V3_set_ctx(&context, issuer, certificate, NULL, NULL, 0);
    X509_EXTENSION *extension = X509V3_EXT_nconf_nid(NULL, &context, kind, value);
    bool added = extension && X509_add_ext(certificate, extension, -1);
    X509_EXTENSION_free(extension);
    return added;
}

static X509 *sign_or_free(X509 *certificate, bool complete, X509 *issuer, EVP_PKEY *issuer_key)
{
    /* No digest is named, so that each kind of key uses its usual one. */
    if (complete && X509_set_issuer_name(certificate, X509_get_subject_name(issuer)) &&
        X509_sign(certificate, issuer_key, NULL))
        return certificate;
    X509_free(certificate);
    return NULL;
}

X509 *certificate_make_root(const char *name, unsigned days, EVP_PKEY *key)
{
    X509 *root = heap_checked(X509_new());
    bool complete = set_fields(root, name, days, key) &&
                    extend(root, root, NID_basic_constraints, "critical,CA:TRUE") &&
                    extend(root, root, NID_key_usage, "critical,keyCertSign,cRLSign") &&
                    extend(root, root, NID_subject_key_identifier, "hash");
    return sign_or_free(root, complete, root, key);
}

X509 *certificate_make_leaf(const struct tls_host *host, EVP_PKEY *key, const struct tls_credentials *issuer)
{
    char alternative_name[sizeof("DNS:") + TLS_HOST_BYTES];
    snprintf(alternative_name, sizeof(alternative_name), "%s:%s", host->is_address ? "IP" : "DNS", host->text);
    const char *common_name = strlen(host->text) <= CERTIFICATE_NAME_BYTES_MAX ? host->text : NULL;

    X509 *leaf = heap_checked(X509_new()), *authority = issuer->certificate;
    bool complete = set_fields(leaf, common_name, CERTIFICATE_LEAF_DAYS, key) &&
                    extend(leaf, authority, NID_basic_constraints, "critical,CA:FALSE") &&
                    extend(leaf, authority, NID_key_usage, "critical,digitalSignature") &&
                    extend(leaf, authority, NID_ext_key_usage, "serverAuth") &&
                    extend(leaf, authority, NID_subject_alt_name, alternative_name) &&
                    extend(leaf, authority, NID_subject_key_identifier, "hash") &&
                    extend(leaf, authority, NID_authority_key_identifier, "keyid,issuer");
    return sign_or_free(leaf, complete, authority, issuer->key);
}
