#include "tls/server.h"

#include "base/diag.h"
#include "base/heap.h"
#include "tls/problem.h"
#include "tls/state.h"

#include <openssl/rand.h>
#include <openssl/x509v3.h>

#define NO_HOST "there is no valid host name to make a certificate for"

enum {
    DEFAULT_CACHED_CERTIFICATES = 4096,
    TICKET_SECONDS = 12 * 3600,
    SERVER_NAME_OFFSET = 5, /* in the SNI extension: after the list's length, the type and the name's length */
};

void tls_secrets_make(struct tls_secrets *secrets)
{
    *secrets = (struct tls_secrets){ 0 };
    if (RAND_priv_bytes(secrets->ticket_keys, sizeof(secrets->ticket_keys)) != 1)
        diag_fatal("cannot make keys for TLS: %s", tls_library_reason());
    EVP_PKEY *key = certificate_make_key();
    char *text = pem_write_key(key);
    assert(strlen(text) < sizeof(secrets->leaf_key));
    span_copy(secrets->leaf_key, span_of(text));
    free(text);
    EVP_PKEY_free(key);
}

static struct span requested_name(SSL *ssl)
{
    const unsigned char *extension;
    size_t length;
    if (!SSL_client_hello_get0_ext(ssl, TLSEXT_TYPE_server_name, &extension, &length))
        return SPAN_EMPTY;
    return span_skip((struct span){ (const char *)extension, length }, SERVER_NAME_OFFSET);
}

/* OpenSSL resumes a session only under the id context that it began with. */
static bool limit_resumption(struct tls_session *session, struct span requested)
{
    unsigned char id[SHA256_DIGEST_LENGTH];
    EVP_MD_CTX *digest = heap_checked(EVP_MD_CTX_new());
    bool done = EVP_MD_CTX_copy_ex(digest, session->context->identity) &&
                EVP_DigestUpdate(digest, session->host.text, strlen(session->host.text) + 1) &&
                EVP_DigestUpdate(digest, requested.data, requested.length) && EVP_DigestFinal_ex(digest, id, NULL);
    EVP_MD_CTX_free(digest);
    return done && SSL_set_session_id_context(session->ssl, id, sizeof(id));
}

static int on_hello(SSL *ssl, int *alert, void *unused)
{
    struct tls_session *session = SSL_get_app_data(ssl);
    struct span requested = requested_name(ssl);
    if (session->context->leaves && !session->host.text[0] && !tls_host_parse(requested, &session->host)) {
        session->problem = NO_HOST;
        *alert = SSL_AD_UNRECOGNIZED_NAME;
        return SSL_CLIENT_HELLO_ERROR;
    }
    return limit_resumption(session, requested) ? SSL_CLIENT_HELLO_SUCCESS : SSL_CLIENT_HELLO_ERROR;
}

/* Unless the name is acknowledged, a resumed session does not know it. */
static int acknowledge_name(SSL *ssl, int *alert, void *unused)
{
    return SSL_TLSEXT_ERR_OK;
}

/* Not called for a session that resumes. */
static int on_certificate_needed(SSL *ssl, void *unused)
{
    struct tls_session *session = SSL_get_app_data(ssl);
    X509 *leaf = leaf_cache_find(session->context->leaves, &session->host);
    return leaf && SSL_use_certificate(ssl, leaf);
}

static int choose_protocol(SSL *ssl, const unsigned char **choice, unsigned char *choice_length,
                           const unsigned char *offer, unsigned offer_length, void *unused)
{
    const struct tls_session *session = SSL_get_app_data(ssl);
    /* RFC 9113 9.2: HTTP/2 needs TLS 1.2. */
    bool http2 = session->context->http2 && !session->withholds_http2 && SSL_version(ssl) >= TLS1_2_VERSION;
    struct span ours = http2 ? SPAN("\2h2\10http/1.1") : SPAN("\10http/1.1");
    int outcome = SSL_select_next_proto((unsigned char **)choice, choice_length, (const unsigned char *)ours.data,
                                        (unsigned)ours.length, offer, offer_length);
    return outcome == OPENSSL_NPN_NEGOTIATED ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_NOACK;
}

/* A client has the root already, or has no reason to believe it. */
static void send_unless_root(SSL_CTX *ssl, X509 *certificate)
{
    if (!(X509_get_extension_flags(certificate) & EXFLAG_SS) && X509_up_ref(certificate))
        SSL_CTX_add_extra_chain_cert(ssl, certificate);
}

/* On success, takes over issuer. */
static const char *use_issuer(struct tls_context *context, struct tls_credentials *issuer, size_t cache_limit,
                              const struct tls_secrets *secrets)
{
    if (!X509_check_ca(issuer->certificate))
        return "the certificate is not a CA's, so it cannot sign for hosts; make one with 'rockpoolctl ca create'";
    send_unless_root(context->ssl, issuer->certificate);
    for (int i = 0; i < sk_X509_num(issuer->issuers); i++)
        send_unless_root(context->ssl, sk_X509_value(issuer->issuers, i));

    EVP_PKEY *key = heap_checked(pem_read_key(span_of(secrets->leaf_key)));
    context->leaves = leaf_cache_open(*issuer, key, cache_limit ? cache_limit : DEFAULT_CACHED_CERTIFICATES);
    *issuer = (struct tls_credentials){ 0 };
    SSL_CTX_set_cert_cb(context->ssl, on_certificate_needed, NULL);

    X509 *trial = leaf_cache_find(context->leaves, &(struct tls_host){ "localhost" });
    if (!trial || !SSL_CTX_use_cert_and_key(context->ssl, trial, key, NULL, 1))
        return tls_problem("the CA cannot sign certificates: %s", tls_library_reason());
    return NULL;
}

static const char *use_identity(struct tls_context *context, const struct tls_server_settings *settings,
                                const struct tls_secrets *secrets)
{
    struct tls_credentials credentials;
    const char *problem = pem_read_credentials(&settings->identity, &credentials);
    if (!problem && settings->generate_certificates)
        problem = use_issuer(context, &credentials, settings->cached_certificates_max, secrets);
    else if (!problem)
        problem = context_use_credentials(context, &credentials);
    tls_credentials_free(&credentials);

    context->identity = heap_checked(EVP_MD_CTX_new());
    EVP_DigestInit_ex(context->identity, EVP_sha256(), NULL);
    EVP_DigestUpdate(context->identity, settings->identity.certificates.data, settings->identity.certificates.length);
    EVP_DigestUpdate(context->identity, "", 1);
    EVP_DigestUpdate(context->identity, settings->client_authorities.data, settings->client_authorities.length);
    EVP_DigestUpdate(context->identity, "", 1);
    return problem;
}

struct tls_context *tls_server_open(const struct tls_server_settings *settings, const struct tls_secrets *secrets,
                                    const char **problem)
{
    uint64_t options = SSL_OP_NO_RENEGOTIATION | SSL_OP_CIPHER_SERVER_PREFERENCE | SSL_OP_PRIORITIZE_CHACHA;
    struct tls_context *context = context_open(TLS_server_method(), options, &settings->protocol, problem);
    if (!context)
        return NULL;
    context->http2 = settings->http2;
    SSL_CTX_set_alpn_select_cb(context->ssl, choose_protocol, NULL);
    SSL_CTX_set_client_hello_cb(context->ssl, on_hello, NULL);
    SSL_CTX_set_tlsext_servername_callback(context->ssl, acknowledge_name);
    SSL_CTX_set_dh_auto(context->ssl, 1);
    SSL_CTX_set_tlsext_ticket_keys(context->ssl, (void *)secrets->ticket_keys, sizeof(secrets->ticket_keys));
    SSL_CTX_set_timeout(context->ssl, TICKET_SECONDS);
    SSL_CTX_set_num_tickets(context->ssl, SSL_CTX_get_options(context->ssl) & SSL_OP_NO_TICKET ? 0 : 1);

    *problem = use_identity(context, settings, secrets);
    if (!*problem && settings->client_authorities.length) {
        *problem = context_trust(context, settings->client_authorities);
        SSL_CTX_set_verify(context->ssl, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    }
    return context_unless(*problem, context);
}

struct tls_session *tls_server_accept(struct tls_context *context, struct span host)
{
    struct tls_session *session = session_open(context);
    SSL_set_accept_state(session->ssl);
    if (context->leaves && host.length && !tls_host_parse(host, &session->host))
        tls_session_fail(session, NO_HOST);
    return session;
}

void tls_server_withhold_http2(struct tls_session *session)
{
    session->withholds_http2 = true;
}
