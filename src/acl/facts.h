/* What rules and formats know about one request. The caller zeroes it, fills in what it has, and keeps it for the
 * whole request, so that nothing is looked up twice. All that it points at is borrowed.
 * An ACL about a request, response or handshake that is not there does not match. */
#pragma once

#include "http/message.h"
#include "http/url_spellings.h"

enum {
    MAC_BYTES = 6
};

/* The answer to a lookup. Once it is known, an empty one means that there is none. */
struct looked_up {
    bool known;
    struct span value;
};

enum login_state {
    LOGIN_UNCHECKED,
    LOGIN_MISSING, /* the request has no credentials, or wrong ones, or the helper failed */
    LOGIN_VALID,
};

enum external_result {
    EXTERNAL_OK,
    EXTERNAL_ERR,
    EXTERNAL_FAILED, /* BH, a timeout, a full queue or a dead helper */
};

enum bump_step {
    BUMP_STEP_NONE,
    BUMP_STEP_1, /* the CONNECT request or the intercepted address is known */
    BUMP_STEP_2, /* the client's hello too */
    BUMP_STEP_3, /* the server's certificate too */
};

/* Where the last check ended. */
struct acl_trail {
    const struct rule *rule; /* that decided, or that waits for a fact; NULL if none matched */
    const struct acl *acl;   /* the last one looked at: it selects deny_info, or is the external ACL to ask about */
    unsigned spelling;       /* of the URL, for which that was; see acl_facts_in_spelling() */
    const struct url *url;   /* in that spelling, unless it is as sent */
    bool is_ambiguous;       /* that alone decided, and rule is the first that looks at the path */
};

struct decoded_text {
    struct span encoded, decoded;
};

struct acl_facts {
    struct arena *arena;
    int64_t now_ms; /* since 1970; time ACLs and formats read no clock */

    struct ip_address client; /* after the PROXY protocol and follow_x_forwarded_for */
    uint16_t client_port;
    unsigned client_connections; /* that are open from its address, over all workers; see config.counts_connections */
    struct endpoint local;       /* what the client connected to; if intercepted, its original destination */
    struct span port_name;

    struct span method;
    const struct url *url;
    const struct http_head *request, *response;
    bool is_own_page;         /* the proxy's own /, /metrics or /status.json, which match the manager ACL */
    bool fetches_certificate; /* the proxy asks on the client's behalf, for a certificate that a server left out */

    struct span peer_name;      /* of the cache_peer being considered or used */
    struct span hierarchy_code; /* such as HIER_DIRECT */
    struct span error_name;     /* such as ERR_PROTOCOL_UNKNOWN */

    enum bump_step bump_step;
    struct span server_name;              /* SNI */
    const struct span *certificate_names; /* of the server */
    size_t certificate_name_count;
    int certificate_error; /* the X509_V_ERR_ code that sslproxy_cert_error is asked about */

    /* The rest is filled in when a verdict asks for it. */
    bool destination_resolved; /* if so, no destinations means that the name has none */
    const struct ip_address *destinations;
    size_t destination_count;
    struct looked_up client_name, destination_name; /* by reverse DNS */
    struct looked_up client_mac;                    /* MAC_BYTES bytes */
    enum login_state login;
    struct span user;      /* if the login is valid */
    bool cannot_challenge; /* intercepted, or inside a bumped tunnel, where login and user are those of the CONNECT */
    struct external_answer *answers;         /* set to NULL to have the helpers asked again */
    struct span external_user, external_tag; /* user= and tag= of the answers */

    /* Written by checks. */
    struct acl_trail trail;
    struct decoded_text decoded_url, decoded_path;
    bool path_was_seen; /* so another spelling of it could change the verdict */
    unsigned spelling;
    struct span spelled; /* the URL that the next two are for */
    const struct url_spellings *spellings;
    struct decoded_spelling *decoded_spellings;
};

/* Answers VERDICT_NEEDS_EXTERNAL for acl, while the trail is as that check left it. */
void acl_facts_add_answer(struct acl_facts *facts, const struct acl *acl, enum external_result result, struct span user,
                          struct span tag);

/* NULL if the helper has yet to be asked. */
const enum external_result *acl_facts_find_answer(const struct acl_facts *facts, const struct acl *acl);

bool acl_facts_answers_depend_on_path(const struct acl_facts *facts);

/* The other spellings of the URL, of which there may be none. They are worked out once. */
const struct url_spellings *acl_facts_spellings(struct acl_facts *facts);

/* A copy for one check or format. Spelling 0 is the URL as it was sent, and the others count from 1. */
struct acl_facts acl_facts_in_spelling(struct acl_facts *facts, unsigned spelling);
