/* What can be wrong with a server's certificate, by the names that Squid's ssl_error ACL uses. */
#pragma once

#include <stdbool.h>

struct tls_fault {
    const char *name;           /* such as X509_V_ERR_CERT_HAS_EXPIRED or SQUID_X509_V_ERR_DOMAIN_MISMATCH */
    const char *sentence;       /* for an error page; fixed text, with nothing from the peer */
    const char *helped_clients; /* what a client must do to get by without the proxy's check; NULL if none would */
    bool is_in_path;            /* another certificate for an issuer might mend it */
};

/* code is one of OpenSSL's X509_V_ERR_ values. Rare ones are all named X509_V_ERR_UNSPECIFIED. */
struct tls_fault tls_fault_of(int code);
