/* Gets a request a connection to its next hop, kept or new, trying the hops of its route in turn.
 * For a CONNECT the connection leads to the target, through a parent if need be, and may have input already. */
#pragma once

#include "base/hash.h"
#include "net/connector.h"
#include "proxy/peers/route.h"

enum dial_stage {
    DIAL_CHOOSES,
    DIAL_RESOLVES,
    DIAL_CONNECTS,
    DIAL_SECURES_PARENT,
    DIAL_ASKS_FOR_TUNNEL,
    DIAL_SECURES_ORIGIN,
    DIAL_DONE,
};

/* All but the endpoint that two uses of one connection must have in common. */
struct dial_tag {
    struct hash128 way; /* the configuration, the parent, the tunnel and its login, and the name that TLS verified */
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

    /* These tell of the connection, for as long as the request lasts. */
    const struct hop *hop;
    bool reused;
    bool tunnels;          /* through hop->peer, so it is the origin that answers */
    struct span challenge; /* with a failure of status 407: the parent's Proxy-Authenticate lines */

    enum dial_stage stage;
    size_t next_hop;
    struct alarm alarm;
    int64_t deadline_ms, stage_started_ms;
    struct resolution *resolution; /* of a parent's host */
    struct connector *connector;
    struct connection *connection; /* until it is handed over */
    size_t searched;
    bool has_spoken;   /* in the present stage */
    bool offers_http2; /* to whoever reads the requests */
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

/* The connection has been logged in, so from now on only this client's connection gets it. */
void dial_reserve(struct dial *dial);

/* Takes back a connection that is between messages, for another request. It does not need the request. */
void dial_keep(const struct dial *dial, struct connection *connection);

/* Does nothing to a zeroed dial. */
void dial_close(struct dial *dial);

/* The parent that reads the requests on the connection, or NULL if the origin does. */
static inline const struct peer *dial_proxy(const struct dial *dial)
{
    return dial->tunnels ? NULL : dial->hop->peer;
}
