/* Gets a request a connection to its next hop, kept or new, trying the hops of its route in turn.
 * For a CONNECT the connection leads to the target, through a parent if need be, and may have input already. */
#pragma once

#include "base/hash.h"
#include "net/connector.h"
#include "proxy/origin/handshakes.h"
#include "proxy/origin/http2_server.h"
#include "proxy/peers/route.h"

enum dial_stage {
    DIAL_CHOOSES,
    DIAL_RESOLVES,
    DIAL_REUSES,
    DIAL_CONNECTS,
    DIAL_SECURES_PARENT,
    DIAL_ASKS_FOR_TUNNEL,
    DIAL_SECURES_ORIGIN,
    DIAL_DONE,
};

enum dial_protocols {
    DIAL_HTTP1_ONLY,
    DIAL_HTTP2_ALLOWED,
    DIAL_HTTP2_NEEDED, /* as far as the rules and the server allow it */
};

/* All but the endpoint that two uses of one connection must have in common. */
struct dial_tag {
    struct hash128 way; /* the configuration, the parent, the tunnel and its login, and the site's name */
    struct ip_address outgoing;
    uint64_t client; /* the serial of the client's connection, if that has logged this one in */
};

struct dial {
    struct request *request;
    struct arena *arena;

    /* The caller may set these first. An https URL has the first two by itself. */
    bool wants_tls;          /* with the origin, verified */
    struct span server_name; /* to ask for and verify, if not the URL's host */
    bool asks_old_owner;
    enum dial_protocols protocols;
    bool keeps_to_itself; /* neither joins an HTTP/2 connection, nor lets others join */
    bool shuns_idle;      /* takes no idle HTTP/1.1 connection */
    bool has_single_try;  /* takes one only if the server is unlikely to be closing it */

    /* These tell of the connection, for as long as the request lasts. */
    const struct hop *hop;
    uint64_t server;            /* its name in habits.h */
    struct http2_server *http2; /* if not NULL it owns the connection, and lasts until the request's task returns */
    bool reused;
    bool tunnels;          /* through hop->peer, so it is the origin that answers */
    struct span challenge; /* with a failure of status 407: the parent's Proxy-Authenticate lines */

    enum dial_stage stage;
    size_t next_hop;
    struct alarm alarm;
    int64_t deadline_ms, stage_started_ms;
    struct resolution *resolution; /* of a parent's host */
    struct handshake handshake;
    struct connector *connector;
    struct connection *connection; /* until it is handed over */
    size_t searched;
    bool has_spoken;   /* in the present stage */
    bool offers_http2; /* to whoever reads the requests */
    bool avoids_http2; /* it could offer that, but HTTP/1.1 seems the safer choice */
    bool may_keep, gives_up;
    bool certificate_error_allowed; /* its certificate has a fault that other clients may not be allowed to overlook */
    struct dial_tag tag;
};

/* The heads that pass, and failures, go in the arena. */
void dial_open(struct dial *dial, struct request *request, struct arena *arena);

/* Call until it returns a connection, or NULL with a failure. The connection's owner is the request.
 * Called once more, it connects to the same hop again. */
struct connection *dial_advance(struct dial *dial, bool may_reuse, struct failure *failure);

/* Makes the next dial_advance() go to a later hop. Returns false if there is none, or no time for it. */
bool dial_move_on(struct dial *dial);

/* Drops the connection that is being made, and makes another to the same hop. */
void dial_start_over(struct dial *dial);

/* The local address to connect to destination from; zero for any. */
struct ip_address dial_outgoing_address(const struct dial *dial, const struct ip_address *destination);

/* Does nothing to a zeroed dial. */
void dial_close(struct dial *dial);

/* The parent that reads the requests on the connection, or NULL if the origin does. */
static inline const struct peer *dial_proxy(const struct dial *dial)
{
    return dial->tunnels ? NULL : dial->hop->peer;
}
