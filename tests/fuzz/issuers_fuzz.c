/* The input is a server's certificate in DER, and then the file that its AIA URL gives. No authority is trusted. */
#include "fuzz.h"
#include "tls/client.h"
#include "tls/issuers.h"
#include "tls/verification.h"

#include <openssl/err.h>

static void check_verdict(const struct tls_session *session, struct arena *arena)
{
    assert(tls_session_state(session) != TLS_OPEN);
    struct span urls[TLS_ISSUER_URLS_MAX];
    for (size_t i = 0, count = tls_issuers_wanted(session, arena, urls); i < count; i++) {
        assert(urls[i].length <= TLS_ISSUER_URL_BYTES_MAX);
        for (size_t at = 0; at < urls[i].length; at++)
            assert(urls[i].data[at] > ' ' && urls[i].data[at] <= '~');
    }
}

void fuzz_one(struct span input, struct arena *arena)
{
    static struct tls_context *context;
    const char *problem;
    if (!context)
        context = tls_client_open(&(struct tls_client_settings){ .without_default_ca = true }, &problem);
    const unsigned char *next = (const unsigned char *)input.data;
    X509 *leaf = d2i_X509(NULL, &next, (long)input.length);
    ERR_clear_error();
    if (!leaf)
        return;
    struct tls_session *session = tls_client_connect(context, SPAN("site.test"));
    session->certificate = leaf;
    verification_run(session, leaf, NULL);
    session_conclude_handshake(session);
    check_verdict(session, arena);
    if (tls_session_state(session) == TLS_UNTRUSTED) {
        tls_issuers_add(session, fuzz_isolate(span_skip(input, (size_t)((const char *)next - input.data))));
        check_verdict(session, arena);
    }
    assert(sk_X509_num(context->learned_issuers) <= 0);
    tls_session_free(session);
}
