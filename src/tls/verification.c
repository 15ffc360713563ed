#include "tls/verification.h"

#include "base/heap.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>

enum {
    PATHS_MAX = 12,           /* that are tried for one certificate */
    INTERMEDIATES_MAX = 16,   /* in one path; each costs a signature check with a key of the server's choice */
    LEARNED_ISSUERS_MAX = 64, /* in a context */
    SECONDS_PER_DAY = 86400,
};

/* What one path has shown. */
struct attempt {
    struct tls_session *session;
    bool is_first; /* it goes on after a fault, so that the caller learns of all and can excuse some */
    struct tls_fault *faults;
    size_t fault_count;
    int broken_depth; /* of the first fault that another path may not have, or -1 */
};

static bool lacks_issuer(int error)
{
    return error == X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY || error == X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT;
}

/* Devices often have such certificates, and curl takes them. */
static bool has_address_as_common_name(X509 *leaf, const struct tls_host *host)
{
    return X509_get_ext_by_NID(leaf, NID_subject_alt_name, -1) < 0 &&
           X509_check_host(leaf, host->text, 0, X509_CHECK_FLAG_NO_WILDCARDS, NULL) == 1;
}

static void add_fault(struct attempt *attempt, struct tls_fault fault)
{
    for (size_t i = 0; i < attempt->fault_count; i++) {
        if (strcmp(attempt->faults[i].name, fault.name) == 0) {
            attempt->faults[i].is_in_path &= fault.is_in_path;
            return;
        }
    }
    *ARRAY_APPEND(attempt->faults, attempt->fault_count) = fault;
}

/* Without the right issuer, a list of revocations can be neither chosen nor checked. */
static bool is_about_revocation_list(X509_STORE_CTX *check, int error)
{
    return error == X509_V_ERR_UNABLE_TO_GET_CRL ||
           (X509_STORE_CTX_get0_current_crl(check) && error != X509_V_ERR_CERT_REVOKED);
}

static int note_fault(int passed, X509_STORE_CTX *check)
{
    if (passed)
        return 1;
    struct attempt *attempt = X509_STORE_CTX_get_app_data(check);
    struct tls_session *session = attempt->session;
    int error = X509_STORE_CTX_get_error(check), depth = X509_STORE_CTX_get_error_depth(check);
    X509 *certificate = X509_STORE_CTX_get_current_cert(check);
    if (error == X509_V_ERR_IP_ADDRESS_MISMATCH && has_address_as_common_name(certificate, &session->host))
        return 1;
    struct tls_fault fault = tls_fault_of(error);
    fault.is_in_path = depth > 0 || lacks_issuer(error) || error == X509_V_ERR_CERT_SIGNATURE_FAILURE ||
                       error == X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE ||
                       (attempt->broken_depth >= 0 && is_about_revocation_list(check, error));
    add_fault(attempt, fault);
    if (lacks_issuer(error))
        certificate_list_add(&session->dead_ends, certificate);
    if (lacks_issuer(error) && depth == 0) { /* rules may name this, which OpenSSL omits if it takes partial chains */
        struct tls_fault unsigned_leaf = tls_fault_of(X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE);
        unsigned_leaf.is_in_path = true;
        add_fault(attempt, unsigned_leaf);
    }
    if (fault.is_in_path && attempt->broken_depth < 0)
        attempt->broken_depth = depth;
    return attempt->is_first || !fault.is_in_path;
}

/* With the settings that OpenSSL would use in a handshake. */
static X509_STORE_CTX *try_path(struct attempt *attempt, X509 *leaf, certificate_list *candidates)
{
    SSL *ssl = attempt->session->ssl;
    X509_STORE_CTX *check = heap_checked(X509_STORE_CTX_new());
    bool ready = X509_STORE_CTX_init(check, SSL_CTX_get_cert_store(SSL_get_SSL_CTX(ssl)), leaf, candidates) &&
                 X509_STORE_CTX_set_app_data(check, attempt) && X509_STORE_CTX_set_default(check, "ssl_server") &&
                 X509_VERIFY_PARAM_set1(X509_STORE_CTX_get0_param(check), SSL_get0_param(ssl));
    if (ready) {
        X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(check), SSL_get_security_level(ssl));
        X509_STORE_CTX_set_depth(check, INTERMEDIATES_MAX);
        X509_STORE_CTX_set_verify_cb(check, note_fault);
    }
    bool has_finished = ready && X509_verify_cert(check) > 0;
    if (!has_finished && (attempt->is_first || attempt->broken_depth < 0)) {
        /* Some checks have not been made, so no rule may let it pass. */
        add_fault(attempt, tls_fault_of(X509_V_ERR_UNSPECIFIED));
        attempt->session->is_unverifiable |= attempt->is_first;
        attempt->broken_depth = MAX(attempt->broken_depth, 0);
    }
    return check;
}

/* OpenSSL follows one path and never turns back. Without the certificate at which that broke, it finds the next. */
static bool drop_culprit(X509_STORE_CTX *check, int broken_depth, certificate_list *candidates)
{
    int depth = MIN(MAX(broken_depth, 1), X509_STORE_CTX_get_num_untrusted(check) - 1);
    X509 *culprit = depth > 0 ? sk_X509_value(X509_STORE_CTX_get0_chain(check), depth) : NULL;
    for (int i = sk_X509_num(candidates); culprit && i-- > 0;)
        if (X509_cmp(sk_X509_value(candidates, i), culprit) == 0)
            sk_X509_delete(candidates, i);
    return culprit;
}

static void learn(struct tls_context *context, X509 *issuer)
{
    certificate_list_add(&context->learned_issuers, issuer);
    if (sk_X509_num(context->learned_issuers) > LEARNED_ISSUERS_MAX)
        X509_free(sk_X509_shift(context->learned_issuers));
}

/* Only what has led to a trusted authority is learned, so a server cannot fill that memory with its own inventions. */
static void accept_path(struct tls_session *session, certificate_list *path)
{
    int64_t seconds_left = TRUST_SECONDS;
    for (int depth = 0; depth < sk_X509_num(path); depth++) {
        X509 *certificate = sk_X509_value(path, depth);
        int days = 0, seconds = 0;
        ASN1_TIME_diff(&days, &seconds, NULL, X509_get0_notAfter(certificate));
        seconds_left = MIN(seconds_left, (int64_t)days * SECONDS_PER_DAY + seconds);
        for (int i = 0; i < sk_X509_num(session->fetched_issuers); i++)
            if (sk_X509_value(session->fetched_issuers, i) == certificate)
                learn(session->context, certificate);
    }
    session->trusted_until = time(NULL) + seconds_left;
}

static void forget_failures(struct tls_session *session)
{
    certificate_list_free(session->dead_ends);
    session->dead_ends = NULL;
    session->is_unverifiable = false;
}

void verification_run(struct tls_session *session, X509 *leaf, certificate_list *sent)
{
    certificate_list *candidates = heap_checked(sk_X509_new_null());
    certificate_list *sources[] = { sent, session->context->intermediates, session->fetched_issuers,
                                    session->context->learned_issuers };
    for (size_t i = 0; i < COUNT_OF(sources); i++)
        X509_add_certs(candidates, sources[i], X509_ADD_FLAG_DEFAULT);
    forget_failures(session);

    bool goes_on = true;
    for (unsigned paths = 0; goes_on && paths < PATHS_MAX; paths++) {
        struct attempt attempt = { session, .is_first = paths == 0, .broken_depth = -1 };
        X509_STORE_CTX *check = try_path(&attempt, leaf, candidates);
        bool is_whole = attempt.broken_depth < 0;
        if (is_whole || attempt.is_first) {
            free(session->faults);
            session->faults = attempt.faults;
            session->fault_count = attempt.fault_count;
        } else {
            free(attempt.faults);
        }
        if (is_whole) {
            forget_failures(session);
            accept_path(session, X509_STORE_CTX_get0_chain(check));
        }
        goes_on = !is_whole && drop_culprit(check, attempt.broken_depth, candidates);
        X509_STORE_CTX_free(check);
    }
    sk_X509_free(candidates);
    ERR_clear_error();
}

bool verification_expect_host(SSL *ssl, const struct tls_host *host)
{
    X509_VERIFY_PARAM *expected = SSL_get0_param(ssl);
    X509_VERIFY_PARAM_set_hostflags(expected, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    if (host->is_address)
        return X509_VERIFY_PARAM_set1_ip_asc(expected, host->text);
    if (!X509_VERIFY_PARAM_set1_host(expected, host->text, 0))
        return false;

    /* Browsers and curl ignore a final dot in a certificate, and let a wildcard stand for a label with an underscore.
     * OpenSSL does neither, but it matches such a name letter for letter. */
    char spelling[TLS_HOST_BYTES + 1];
    snprintf(spelling, sizeof(spelling), "%s.", host->text);
    X509_VERIFY_PARAM_add1_host(expected, spelling, 0);
    const char *domain = strchr(host->text, '.');
    if (strchr(host->text, '_') && domain && strchr(domain + 1, '.')) {
        snprintf(spelling, sizeof(spelling), "*%s", domain);
        X509_VERIFY_PARAM_add1_host(expected, spelling, 0);
    }
    return true;
}
