/* TLS as configured. Files are read already, but OpenSSL has seen nothing yet: the master must build each context,
 * at `-k parse` and before a reload too, to find a bad key, cipher list or option. */
#pragma once

#include "acl/rules.h"
#include "config/place.h"

/* What was not given is empty or NULL. */
struct tls_options {
    struct span certificate_pem;        /* with its chain */
    struct span key_pem;                /* the certificate's file, if no other was named */
    struct span authorities_pem;        /* towards servers: cafile= and capath=, joined */
    struct span client_authorities_pem; /* of a port: if given, clients must show a certificate from one of these */
    struct span revocations_pem;
    const char *ciphers;     /* in OpenSSL's syntax */
    const char *options;     /* such as NO_TLSv1,NO_TICKET */
    const char *min_version; /* 1.0, 1.1, 1.2 or 1.3 */
    const char *domain;      /* to verify instead of the server's name */
    bool no_default_authorities;
    bool dont_verify_peer, dont_verify_domain;
    bool no_session_reuse;
};

enum bump_action {
    BUMP_SPLICE,
    BUMP_BUMP,
    BUMP_PEEK,
    BUMP_STARE,
    BUMP_TERMINATE,
    BUMP_LEGACY_SPLICE, /* these two count at the first step only; tls_choose_bump() gives their newer names */
    BUMP_LEGACY_BUMP,
};

enum unsupported_protocol_action {
    UNSUPPORTED_RESPOND,
    UNSUPPORTED_TUNNEL,
};

struct tls_settings {
    struct tls_options outgoing;
    struct line_place outgoing_place;
    struct span intermediates_pem; /* untrusted, to complete origins' chains */
    struct rules ssl_bump;
    struct rules sslproxy_cert_error;     /* fast; ask for each error, with facts->certificate_error */
    struct rules on_unsupported_protocol; /* fast, with facts->error_name; values are unsupported_protocol_action */
};

/* What to do at facts->bump_step, where *action is what the step before chose; at the first it does not matter.
 * Returns VERDICT_ALLOW and sets *action, or asks for a fact. In doubt the action is to terminate. */
enum verdict tls_choose_bump(const struct tls_settings *settings, struct acl_facts *facts, enum bump_action *action);

/* Whether the server's certificate could change what the third step chooses, after the second chose previous. */
bool tls_bump_needs_certificate(const struct tls_settings *settings, enum bump_action previous);
