/* What TLS contexts are made from. Certificates and keys are PEM text, so no file is opened for them here.
 * All of it is borrowed only for the call that takes it, and a zeroed field means the default. */
#pragma once

#include "base/span.h"

/* Squid's options of the same names, as the administrator wrote them. */
struct tls_protocol_settings {
    const char *min_version; /* "1.0" to "1.3"; the default is 1.2 */
    const char *cipher;      /* OpenSSL's cipher list, for TLS 1.2 and older */
    const char *options;     /* such as "NO_SSLv3,NO_TLSv1,NO_TICKET" */
};

struct tls_identity {
    struct span certificates; /* its own, and those that issued it */
    struct span key;          /* if empty, the key is in certificates */
};

struct tls_server_settings {
    struct tls_protocol_settings protocol;
    struct tls_identity identity;
    bool generate_certificates;     /* identity is a CA, which signs a certificate for each host */
    size_t cached_certificates_max; /* in each worker; the default is 4096 */
    bool http2;                     /* offer h2 beside http/1.1 */
    struct span client_authorities; /* clientca=: if given, a client must show a certificate from one of these */
};

struct tls_client_settings {
    struct tls_protocol_settings protocol;
    struct tls_identity identity; /* shown to servers that ask; may be empty */
    struct span authorities;      /* the text of every cafile= and capath=, joined */
    struct span revocations;      /* crlfile=: if given, a server's certificate needs a list from its issuer */
    struct span intermediates;    /* complete the chains of servers that send too few; not trusted themselves */
    bool without_default_ca;      /* default-ca=off */
    bool without_resumption;      /* flags=NO_SESSION_REUSE */
    bool dont_verify_peer, dont_verify_domain;
};
