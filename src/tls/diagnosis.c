#include "tls/diagnosis.h"

#include "tls/state.h"

#include <openssl/err.h>

#define NO_VERSION "The server speaks no version of TLS that this proxy accepts."
#define NO_CIPHER "The server and this proxy have no cipher or other setting of TLS in common."
#define TOO_WEAK "The server's key or signature is weaker than this proxy accepts."

struct cause {
    int reason; /* OpenSSL's */
    const char *sentence;
    const char *helped_clients; /* what a client must do for splicing to help it; NULL if that helps none */
};

static const struct cause causes[] = {
    { SSL_R_UNSUPPORTED_PROTOCOL, NO_VERSION, "accept the server's version" },
    { SSL_R_VERSION_TOO_LOW, NO_VERSION, "accept the server's version" },
    { SSL_R_TLSV1_ALERT_PROTOCOL_VERSION, NO_VERSION, "accept the server's version" },
    { SSL_R_SSLV3_ALERT_HANDSHAKE_FAILURE, NO_CIPHER, "have what the server needs" },
    { SSL_R_TLSV1_ALERT_INSUFFICIENT_SECURITY, NO_CIPHER, "have what the server needs" },
    { SSL_R_WRONG_CIPHER_RETURNED, NO_CIPHER, "have what the server needs" },
    { SSL_R_UNKNOWN_CIPHER_RETURNED, NO_CIPHER, "have what the server needs" },
    { SSL_R_DH_KEY_TOO_SMALL, TOO_WEAK, "accept it" },
    { SSL_R_WRONG_SIGNATURE_TYPE, TOO_WEAK, "accept it" },
    { SSL_R_UNSAFE_LEGACY_RENEGOTIATION_DISABLED, "The server lacks secure renegotiation.", "do without that" },
    { SSL_R_TLSV1_ALERT_NO_APPLICATION_PROTOCOL, "The server speaks no version of HTTP that this proxy offered.",
      "speak the server's protocol" },
    { SSL_R_TLSV1_UNRECOGNIZED_NAME, "The server does not serve a site of this name." },
};

void tls_diagnosis_suggest_splicing(struct tls_session *session)
{
    session->suggests_splicing = true;
}

static const char *advise(const struct tls_session *session, const char *sentence, const char *helped_clients,
                          struct arena *arena)
{
    if (!helped_clients || !session->suggests_splicing)
        return sentence;
    return arena_format(arena, "%s Splicing this site with an ssl_bump rule would fix this for clients that %s.",
                        sentence, helped_clients)
        .data;
}

/* Servers refuse with half a dozen different alerts, or with none. What tells is the moment at which they do. */
static const char *diagnose_demand(const struct tls_session *session, struct arena *arena)
{
    if (!session->awaits_admission && session->failure_reason != SSL_R_TLSV13_ALERT_CERTIFICATE_REQUIRED)
        return NULL;
    return advise(session,
                  SSL_get_certificate(session->ssl)
                      ? "The server demands a client certificate, and does not accept this proxy's."
                      : "The server demands a client certificate, and this proxy has none to show.",
                  "have such a certificate", arena);
}

const char *tls_diagnose_failure(const struct tls_session *session, struct arena *arena)
{
    const char *demand = diagnose_demand(session, arena);
    if (demand)
        return demand;
    if (session->peer_is_not_tls)
        return "The server does not speak TLS on this port. It may expect plain HTTP there.";
    for (const struct cause *cause = causes; cause < causes + COUNT_OF(causes); cause++)
        if (cause->reason == session->failure_reason)
            return advise(session, arena_format(arena, "%s (TLS says: %s.)", cause->sentence, session->problem).data,
                          cause->helped_clients, arena);
    return arena_format(arena, "The TLS handshake failed: %s.", session->problem).data;
}

const char *tls_diagnose_loss(const struct tls_session *session, struct arena *arena)
{
    bool was_never_usable = session->failure_reason && !session->has_given_plain && !tls_session_is_resumed(session);
    bool changed_certificate = session->failure_reason == SSL_R_CERTIFICATE_VERIFY_FAILED;
    return was_never_usable || changed_certificate ? tls_diagnose_failure(session, arena)
                                                   : diagnose_demand(session, arena);
}

const char *tls_diagnose_fault(const struct tls_session *session, const struct tls_fault *fault, const char *detail,
                               struct arena *arena)
{
    const char *sentence = detail ? arena_format(arena, "%s %s", fault->sentence, detail).data : fault->sentence;
    return advise(session, sentence, fault->helped_clients, arena);
}
