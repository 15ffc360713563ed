/* How a request leaves: through which parent, from which address, and saying what about the client. */
#pragma once

#include "config/tls.h"

enum {
    PEERS_MAX = 1024
};

enum peer_selection {
    PEER_FIRST_UP,
    PEER_ROUND_ROBIN,
    PEER_CARP,
    PEER_SOURCE_HASH,
    PEER_USER_HASH,
};

enum peer_login {
    PEER_LOGIN_NONE,
    PEER_LOGIN_FIXED,    /* credentials is user:password */
    PEER_LOGIN_PER_USER, /* credentials follows the client's user name, and holds a colon and the password */
    PEER_LOGIN_PASS,     /* the client's Proxy-Authorization, and the parent's 407 goes back */
    PEER_LOGIN_PASSTHRU, /* the same */
};

enum peer_ring {
    PEER_RING_OLD = 1 << 0, /* ring=1 */
    PEER_RING_NEW = 1 << 1, /* ring=2 */
};

struct peer {
    const char *name; /* unique; name=, or else the host. CARP hashes this. */
    const char *host; /* a name or an address, as in a parsed URL */
    uint16_t port;
    bool is_sibling; /* never to be used, since nothing tells what it has */
    bool is_default, proxy_only;
    enum peer_selection selection;
    uint64_t weight;
    unsigned rings; /* of a CARP parent; both, unless there are two rings and ring= says otherwise */
    enum peer_login login;
    struct span credentials;
    uint64_t connect_timeout_seconds; /* 0 means peer_connect_timeout */
    uint64_t connect_fail_limit;
    bool uses_tls;
    struct tls_options tls;
    struct rules access; /* fast, with facts->peer_name */
    struct line_place place;
};

enum forwarded_for {
    FORWARDED_FOR_ON,          /* append the client's address to X-Forwarded-For */
    FORWARDED_FOR_OFF,         /* append "unknown" */
    FORWARDED_FOR_TRANSPARENT, /* leave the field alone */
    FORWARDED_FOR_DELETE,
    FORWARDED_FOR_TRUNCATE, /* the client's address only */
};

struct outgoing_address {
    struct ip_address address;
    struct rule when;
};

struct forwarding_settings {
    struct peer *peers;
    size_t peer_count;
    bool has_two_rings;                       /* CARP parents name both ring=1 and ring=2 */
    struct rules always_direct, never_direct; /* always_direct is asked first */
    bool prefer_direct;
    bool nonhierarchical_direct;  /* CONNECT and methods that are never cached go direct, if they may */
    int64_t dead_peer_timeout_ms; /* how long a dead parent rests before it is tried again */
    struct outgoing_address *outgoing_addresses;
    size_t outgoing_address_count;
    enum forwarded_for forwarded_for;
    bool via;
};

/* The address to connect to destination from, or NULL for any. Pooled connections must be kept apart by it. */
const struct ip_address *forwarding_outgoing_address(const struct forwarding_settings *settings,
                                                     const struct ip_address *destination, struct acl_facts *facts);
