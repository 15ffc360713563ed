#include "tls/client.h"

#include "base/heap.h"
#include "tls/resumption.h"
#include "tls/trust.h"
#include "tls/verification.h"

#include <openssl/x509v3.h>

/* Lets the handshake go on whatever the faults are, so that the caller can mend or excuse them. */
static int verify(X509_STORE_CTX *check, void *unused)
{
    struct tls_session *session =
        SSL_get_app_data(X509_STORE_CTX_get_ex_data(check, SSL_get_ex_data_X509_STORE_CTX_idx()));
    X509 *leaf = X509_STORE_CTX_get0_cert(check);
    if (!session->context->verifies_peer) {
        session->trusted_until = time(NULL) + TRUST_SECONDS;
        return 1;
    }
    if (!session->certificate) {
        verification_run(session, leaf, X509_STORE_CTX_get0_untrusted(check));
        return 1;
    }
    /* The rules have judged the first certificate, and a renegotiation does not ask them again. */
    if (X509_cmp(leaf, session->certificate) == 0)
        return 1;
    session->problem = "the server changed its certificate in a renegotiation";
    X509_STORE_CTX_set_error(check, X509_V_ERR_CERT_REJECTED);
    return 0;
}

static int on_certificate_request(SSL *ssl, void *unused)
{
    struct tls_session *session = SSL_get_app_data(ssl);
    session->awaits_admission = true;
    /* With RSA key exchange the server has signed nothing yet, so the certificate may be anybody's. */
    int signature;
    bool has_enough = session->wants_only_certificate && SSL_get_peer_signature_type_nid(ssl, &signature);
    return has_enough ? -1 : 1; /* which halts the handshake */
}

static void on_progress(const SSL *ssl, int where, int value)
{
    struct tls_session *session = SSL_get_app_data(ssl);
    /* In TLS 1.3 the client has the last word of the handshake, and there is no renegotiation. */
    if (where != SSL_CB_HANDSHAKE_DONE || SSL_version(ssl) >= TLS1_3_VERSION)
        return;
    session->awaits_admission = false;
    if (tls_session_is_http2(session)) /* RFC 9113 9.2.1 */
        SSL_set_options(session->ssl, SSL_OP_NO_RENEGOTIATION);
}

static const char *use_trust(struct tls_context *context, const struct tls_client_settings *settings)
{
    X509_STORE *store = SSL_CTX_get_cert_store(context->ssl);
    if (settings->intermediates.length) {
        context->intermediates = pem_read_certificates(settings->intermediates);
        if (!context->intermediates)
            return "sslproxy_foreign_intermediate_certs names a file whose certificates are missing or damaged";
    }
    X509_STORE_set_flags(store, X509_V_FLAG_PARTIAL_CHAIN); /* what is trusted need not be a root */
    if (!settings->without_default_ca)
        trust_add_system(store);
    if (settings->revocations.length) {
        if (!pem_read_revocations(settings->revocations, store))
            return "the revocation list is missing or damaged; crlfile= must name a PEM file";
        X509_STORE_set_flags(store, X509_V_FLAG_CRL_CHECK);
    }
    return settings->authorities.length ? context_trust(context, settings->authorities) : NULL;
}

static const char *use_identity(struct tls_context *context, const struct tls_identity *identity)
{
    struct tls_credentials credentials;
    const char *problem = pem_read_credentials(identity, &credentials);
    if (!problem)
        problem = context_use_credentials(context, &credentials);
    tls_credentials_free(&credentials);
    return problem;
}

struct tls_context *tls_client_open(const struct tls_client_settings *settings, const char **problem)
{
    /* Like a browser, it takes servers without RFC 5746, and pads a hello of a size at which some of them hang. */
    uint64_t options = SSL_OP_LEGACY_SERVER_CONNECT | SSL_OP_TLSEXT_PADDING;
    struct tls_context *context = context_open(TLS_client_method(), options, &settings->protocol, problem);
    if (!context)
        return NULL;
    static const unsigned char protocols[] = "\10http/1.1";
    SSL_CTX_set_alpn_protos(context->ssl, protocols, sizeof(protocols) - 1);
    SSL_CTX_set_cert_cb(context->ssl, on_certificate_request, NULL);
    SSL_CTX_set_info_callback(context->ssl, on_progress);
    context->verifies_peer = !settings->dont_verify_peer;
    context->verifies_domain = !settings->dont_verify_domain;
    SSL_CTX_set_verify(context->ssl, SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_cert_verify_callback(context->ssl, verify, NULL);
    context->resumes = !settings->without_resumption;
    SSL_CTX_set_session_cache_mode(context->ssl, SSL_SESS_CACHE_CLIENT | SSL_SESS_CACHE_NO_INTERNAL);
    SSL_CTX_sess_set_new_cb(context->ssl, resumption_keep);

    *problem = use_trust(context, settings);
    if (!*problem && settings->identity.certificates.length)
        *problem = use_identity(context, &settings->identity);
    return context_unless(*problem, context);
}

struct tls_session *tls_client_connect(struct tls_context *context, struct span host)
{
    struct tls_session *session = session_open(context);
    SSL_set_connect_state(session->ssl);
    if (!tls_host_parse(host, &session->host) ||
        (!session->host.is_address && !SSL_set_tlsext_host_name(session->ssl, session->host.text)) ||
        (context->verifies_domain && !verification_expect_host(session->ssl, &session->host)))
        tls_session_fail(session, "the host name is not one that a certificate can have");
    return session;
}

void tls_client_offer_http2(struct tls_session *session)
{
    static const unsigned char protocols[] = "\2h2\10http/1.1";
    SSL_set_alpn_protos(session->ssl, protocols, sizeof(protocols) - 1);
}

void tls_client_want_only_certificate(struct tls_session *session)
{
    session->wants_only_certificate = true;
}

size_t tls_client_faults(const struct tls_session *session, const struct tls_fault **faults)
{
    *faults = session->faults;
    return session->fault_count;
}

void tls_client_excuse_faults(struct tls_session *session)
{
    if (session->state == TLS_UNTRUSTED)
        session->state = TLS_OPEN;
}

size_t tls_client_server_names(const struct tls_session *session, struct arena *arena, const struct span **names)
{
    X509 *certificate = SSL_get0_peer_certificate(session->ssl);
    GENERAL_NAMES *listed = certificate ? X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL) : NULL;
    size_t listed_count = listed ? (size_t)sk_GENERAL_NAME_num(listed) : 0, count = 0;
    struct span *found = arena_allocate(arena, (listed_count + 1) * sizeof(*found));
    for (size_t i = 0; i < listed_count; i++) {
        const GENERAL_NAME *name = sk_GENERAL_NAME_value(listed, (int)i);
        if (name->type != GEN_DNS)
            continue;
        struct span given = { (const char *)ASN1_STRING_get0_data(name->d.dNSName),
                              (size_t)ASN1_STRING_length(name->d.dNSName) };
        struct text lowered = text_in_arena(arena, given.length + 1);
        text_add_lower_case(&lowered, given);
        found[count++] = text_span(&lowered);
    }
    GENERAL_NAMES_free(listed);
    *names = found;
    return count;
}
