/* Where rockpool listens. */
#pragma once

#include "config/tls.h"

enum {
    PORTS_MAX = 64
};

enum port_kind {
    PORT_HTTP,
    PORT_HTTPS,  /* a TLS proxy port; or with intercept and ssl_bump, where redirected TLS connections arrive */
    PORT_OBJECT, /* speaks TLS if it has a certificate */
};

struct tcp_keepalive {
    bool enabled;
    uint64_t idle_seconds, interval_seconds, timeout_seconds; /* 0 leaves the system's */
};

struct port {
    enum port_kind kind;
    struct endpoint endpoint; /* the address :: stands for all, IPv4 too */
    const char *name;         /* for myportname; never NULL */
    bool intercept;
    bool require_proxy_header;
    bool ssl_bump;
    bool generate_host_certificates; /* with ssl_bump: tls has the CA, rather than the one certificate to show */
    uint64_t certificate_cache_bytes;
    struct tls_options tls;
    struct tcp_keepalive keepalive;
    struct line_place place;
};
