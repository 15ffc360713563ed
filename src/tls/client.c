#include "tls/client.h"

#include "base/heap.h"
#include "tls/state.h"
#include "tls/trust.h"

#include <openssl/x509v3.h>

/* Lets the handshake go on, so that the caller learns of every fault and can excuse some. */
static int note_fault(int passed, X509_STORE_CTX *check)
{
    if (passed)
        return 1;
    struct tls_session *session =
        SSL_get_app_data(X509_STORE_CTX_get_ex_data(check, SSL_get_ex_data_X509_STORE_CTX_idx()));
    struct tls_fault fault = tls_fault_of(X509_STORE_CTX_get_error(check));
    for (size_t i = 0; i < session->fault_count; i++)
        if (strcmp(session->faults[i].name, fault.name) == 0)
            return 1;
    *ARRAY_APPEND(session->faults, session->fault_count) = fault;
    return 1;
}

static int verify_with_intermediates(X509_STORE_CTX *check, void *intermediates)
{
    certificate_list *sent = X509_STORE_CTX_get0_untrusted(check), *all = heap_checked(sk_X509_dup(sent));
    X509_add_certs(all, intermediates, X509_ADD_FLAG_DEFAULT);
    X509_STORE_CTX_set0_untrusted(check, all);
    int passed = X509_verify_cert(check) > 0;
    X509_STORE_CTX_set0_untrusted(check, sent);
    sk_X509_free(all);
    return passed;
}

static int on_certificate_request(SSL *ssl, void *unused)
{
    struct tls_session *session = SSL_get_app_data(ssl);
    session->awaits_admission = true;
    return 1;
}

/* In TLS 1.3 the client has the last word of the handshake, so its end proves nothing. */
static void on_progress(const SSL *ssl, int where, int value)
{
    struct tls_session *session = SSL_get_app_data(ssl);
    if (where == SSL_CB_HANDSHAKE_DONE && SSL_version(ssl) < TLS1_3_VERSION)
        session->awaits_admission = false;
}

static const char *use_trust(struct tls_context *context, const struct tls_client_settings *settings)
{
    X509_STORE *store = SSL_CTX_get_cert_store(context->ssl);
    if (settings->intermediates.length) {
        context->intermediates = pem_read_certificates(settings->intermediates);
        if (!context->intermediates)
            return "sslproxy_foreign_intermediate_certs names a file whose certificates are missing or damaged";
        SSL_CTX_set_cert_verify_callback(context->ssl, verify_with_intermediates, context->intermediates);
    }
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
    struct tls_context *context = context_open(TLS_client_method(), &settings->protocol, problem);
    if (!context)
        return NULL;
    static const unsigned char protocols[] = "\10http/1.1";
    SSL_CTX_set_alpn_protos(context->ssl, protocols, sizeof(protocols) - 1);
    SSL_CTX_set_cert_cb(context->ssl, on_certificate_request, NULL);
    SSL_CTX_set_info_callback(context->ssl, on_progress);
    context->verifies_peer = !settings->dont_verify_peer;
    context->verifies_domain = !settings->dont_verify_domain;
    if (context->verifies_peer)
        SSL_CTX_set_verify(context->ssl, SSL_VERIFY_PEER, note_fault);

    *problem = use_trust(context, settings);
    if (!*problem && settings->identity.certificates.length)
        *problem = use_identity(context, &settings->identity);
    return context_unless(*problem, context);
}

static bool expect_host(SSL *ssl, const struct tls_host *host)
{
    X509_VERIFY_PARAM *expected = SSL_get0_param(ssl);
    X509_VERIFY_PARAM_set_hostflags(expected, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    return host->is_address ? X509_VERIFY_PARAM_set1_ip_asc(expected, host->text)
                            : X509_VERIFY_PARAM_set1_host(expected, host->text, 0);
}

struct tls_session *tls_client_connect(struct tls_context *context, struct span host)
{
    struct tls_session *session = session_open(context);
    SSL_set_connect_state(session->ssl);
    if (!tls_host_parse(host, &session->host) ||
        (!session->host.is_address && !SSL_set_tlsext_host_name(session->ssl, session->host.text)) ||
        (context->verifies_domain && !expect_host(session->ssl, &session->host)))
        tls_session_fail(session, "the host name is not one that a certificate can have");
    return session;
}

void tls_client_offer_http2(struct tls_session *session)
{
    static const unsigned char protocols[] = "\2h2\10http/1.1";
    SSL_set_alpn_protos(session->ssl, protocols, sizeof(protocols) - 1);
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
