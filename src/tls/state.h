/* The insides of contexts and sessions. Private to this folder. */
#pragma once

#include "tls/context.h"
#include "tls/leaf_cache.h"
#include "tls/session.h"

#include <openssl/ssl.h>

struct tls_context {
    SSL_CTX *ssl;
    unsigned references;

    /* A server's. */
    struct leaf_cache *leaves; /* NULL if the certificate is fixed */
    EVP_MD_CTX *identity;      /* a digest that has taken in who the server is and whom it admits */
    bool http2;

    /* A client's. */
    bool verifies_peer, verifies_domain, resumes;
    certificate_list *intermediates;   /* as configured */
    certificate_list *learned_issuers; /* fetched for earlier sessions; the oldest first */
    struct server_memory *servers;     /* see resumption.h; NULL until it is needed */
};

struct tls_session {
    SSL *ssl;
    struct tls_context *context;
    struct tls_wire *wire;
    enum tls_state state;
    bool output_ended, withholds_http2;
    size_t reply_bytes; /* sent because of what was read after the handshake */
    struct buffer held; /* plain bytes that wait for the end of a renegotiation */
    const char *problem;
    int failure_reason; /* OpenSSL's number for the problem, or 0 if the problem is not OpenSSL's */
    bool peer_is_not_tls, has_given_plain;
    struct tls_host host;

    /* A client's. */
    X509 *certificate; /* the server's, once the first handshake is over */
    struct tls_fault *faults;
    size_t fault_count;
    bool is_unverifiable;        /* OpenSSL gave up, so the list of faults may be incomplete */
    certificate_list *dead_ends; /* whose issuers were not found */
    certificate_list *fetched_issuers;
    time_t trusted_until; /* after which the server must show its certificate again */
    char *server_key;     /* under which the context remembers the server, or NULL */
    bool offers_resumption, avoids_dhe;
    bool awaits_admission; /* the server has asked for a certificate, and nothing shows yet that it took the answer */
    bool wants_only_certificate, suggests_splicing;
};

/* The settings may change usual_options. Returns NULL with *problem set. */
struct tls_context *context_open(const SSL_METHOD *method, uint64_t usual_options,
                                 const struct tls_protocol_settings *settings, const char **problem);

/* Passes context on, or releases it and returns NULL if there is a problem. */
struct tls_context *context_unless(const char *problem, struct tls_context *context);

/* Each returns NULL or the problem. */
const char *context_use_credentials(struct tls_context *context, const struct tls_credentials *credentials);
const char *context_trust(struct tls_context *context, struct span authorities);

struct tls_session *session_open(struct tls_context *context);

/* Sets the state by what is known of the peer's certificate. */
void session_conclude_handshake(struct tls_session *session);
