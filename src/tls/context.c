#include "base/heap.h"
#include "tls/problem.h"
#include "tls/resumption.h"
#include "tls/state.h"

/* AES-128 comes first because it is the fastest, and SHA-256 with it. */
#define TLS13_CIPHERS "TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256"

#define OPTION(name)         \
    {                        \
#name, SSL_OP_##name \
    }

static const struct option {
    const char *name;
    uint64_t bits;
} options[] = {
    OPTION(ALL),
    OPTION(ALLOW_UNSAFE_LEGACY_RENEGOTIATION),
    OPTION(CIPHER_SERVER_PREFERENCE),
    OPTION(DONT_INSERT_EMPTY_FRAGMENTS),
    OPTION(LEGACY_SERVER_CONNECT),
    OPTION(NO_COMPRESSION),
    OPTION(NO_RENEGOTIATION),
    OPTION(NO_SESSION_RESUMPTION_ON_RENEGOTIATION),
    OPTION(NO_SSLv2),
    OPTION(NO_SSLv3),
    OPTION(NO_TICKET),
    OPTION(NO_TLSv1),
    OPTION(NO_TLSv1_1),
    OPTION(NO_TLSv1_2),
    OPTION(NO_TLSv1_3),
    OPTION(SINGLE_DH_USE),
    OPTION(SINGLE_ECDH_USE),
    OPTION(TLS_ROLLBACK_BUG),
};

static const char *apply_option(SSL_CTX *ssl, struct span word)
{
    bool clears = span_take_prefix(&word, SPAN("!")) || span_take_prefix(&word, SPAN("-"));
    span_take_prefix(&word, SPAN("+"));
    for (const struct option *option = options; option < options + COUNT_OF(options); option++) {
        if (span_equals_nocase(word, span_of(option->name))) {
            (clears ? SSL_CTX_clear_options : SSL_CTX_set_options)(ssl, option->bits);
            return NULL;
        }
    }
    return tls_problem("'%.*s' is not a TLS option; write names such as NO_TLSv1_1 or NO_TICKET", SPAN_ARGS(word));
}

static const char *apply_options(SSL_CTX *ssl, const char *list)
{
    const char *problem = NULL;
    for (size_t length; !problem && *(list += strspn(list, ",:")); list += length) {
        length = strcspn(list, ",:");
        problem = apply_option(ssl, (struct span){ list, length });
    }
    return problem;
}

static int (*judge_by_level)(const SSL *, const SSL_CTX *, int, int, int, void *, void *);

/* OpenSSL 3 takes TLS 1.0 and 1.1 only at security level 0, since their handshakes are signed with SHA-1. That level
 * would also let forged certificates and short keys pass, with every peer, so only what they need is excused. */
static int judge_with_old_versions(const SSL *ssl, const SSL_CTX *context, int matter, int bits, int id, void *subject,
                                   void *data)
{
    bool is_handshake_signature =
        matter == SSL_SECOP_SIGALG_SUPPORTED || matter == SSL_SECOP_SIGALG_SHARED || matter == SSL_SECOP_SIGALG_CHECK;
    if (matter == SSL_SECOP_VERSION && id >= TLS1_VERSION)
        return 1;
    if (is_handshake_signature && ssl && SSL_version(ssl) < TLS1_2_VERSION && (id == NID_md5_sha1 || id == NID_sha1))
        return 1;
    return judge_by_level(ssl, context, matter, bits, id, subject, data);
}

static const char *apply_min_version(SSL_CTX *ssl, const char *version)
{
    if (strlen(version) != 3 || strcmp(version, "1.0") < 0 || strcmp(version, "1.3") > 0)
        return tls_problem("min-version=%s is not a TLS version; write 1.0, 1.1, 1.2 or 1.3", version);
    int lowest = TLS1_VERSION + (version[2] - '0');
    SSL_CTX_set_min_proto_version(ssl, lowest);
    if (lowest < TLS1_2_VERSION) {
        judge_by_level = SSL_CTX_get_security_callback(ssl);
        SSL_CTX_set_security_callback(ssl, judge_with_old_versions);
    }
    return NULL;
}

static const char *apply_settings(SSL_CTX *ssl, const struct tls_protocol_settings *settings)
{
    if (settings->cipher && !SSL_CTX_set_cipher_list(ssl, settings->cipher))
        return tls_problem("cipher=%s leaves no cipher to use; see 'openssl ciphers'", settings->cipher);
    if (SSL_CTX_get_min_proto_version(ssl) < TLS1_2_VERSION) /* the system's policy may ask for more */
        SSL_CTX_set_min_proto_version(ssl, TLS1_2_VERSION);
    const char *problem = settings->min_version ? apply_min_version(ssl, settings->min_version) : NULL;
    return problem || !settings->options ? problem : apply_options(ssl, settings->options);
}

struct tls_context *context_open(const SSL_METHOD *method, uint64_t usual_options,
                                 const struct tls_protocol_settings *settings, const char **problem)
{
    SSL_CTX *ssl = SSL_CTX_new(method);
    if (!ssl) {
        *problem = tls_problem("OpenSSL cannot start: %s", tls_library_reason());
        return NULL;
    }
    SSL_CTX_set_options(ssl, usual_options);
    SSL_CTX_set_mode(ssl, SSL_MODE_RELEASE_BUFFERS | SSL_MODE_NO_AUTO_CHAIN);
    SSL_CTX_set_session_cache_mode(ssl, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_ciphersuites(ssl, TLS13_CIPHERS);

    struct tls_context *context = heap_allocate(sizeof(*context));
    *context = (struct tls_context){ .ssl = ssl, .references = 1 };
    *problem = apply_settings(ssl, settings);
    return context_unless(*problem, context);
}

struct tls_context *context_unless(const char *problem, struct tls_context *context)
{
    if (!problem)
        return context;
    tls_context_release(context);
    return NULL;
}

void tls_context_release(struct tls_context *context)
{
    if (!context || --context->references)
        return;
    SSL_CTX_free(context->ssl);
    certificate_list_free(context->intermediates);
    certificate_list_free(context->learned_issuers);
    resumption_forget_all(context->servers);
    leaf_cache_close(context->leaves);
    EVP_MD_CTX_free(context->identity);
    free(context);
}

const char *context_use_credentials(struct tls_context *context, const struct tls_credentials *credentials)
{
    if (!SSL_CTX_use_cert_and_key(context->ssl, credentials->certificate, credentials->key, credentials->issuers, 1))
        return tls_problem("the certificate cannot be used: %s", tls_library_reason());
    return NULL;
}

const char *context_trust(struct tls_context *context, struct span authorities)
{
    certificate_list *list = pem_read_certificates(authorities);
    if (!list)
        return "the trusted certificates are missing or damaged; they must be in PEM form";
    for (int i = 0; i < sk_X509_num(list); i++)
        X509_STORE_add_cert(SSL_CTX_get_cert_store(context->ssl), sk_X509_value(list, i));
    certificate_list_free(list);
    return NULL;
}
