/* Moves bytes both ways between two connections, for a tunnel. Either may have TLS. An end of input is passed on
 * while the other direction carries on. Bulk between plain sockets goes by splice(2), without a copy.
 * The process must ignore SIGPIPE, which splice() cannot be told to withhold. */
#pragma once

#include "net/connection.h"

enum relay_state {
    RELAY_IDLE,     /* nothing has moved since the last call */
    RELAY_MOVED,    /* restart the idle timeout */
    RELAY_FINISHED, /* close both connections */
    RELAY_BROKEN,   /* reset both, so that neither peer takes what it has for the whole */
};

struct relay_flow {
    struct connection *from, *to;
    uint64_t bytes;
    bool bulk;  /* the last read was large */
    bool ended; /* in order, and to has been told */
};

/* It owns nothing, and needs no closing. */
struct relay {
    struct relay_flow upstream, downstream;
};

/* Both connections have the caller as their owner. What is in their inputs is relayed first. */
void relay_start(struct relay *relay, struct connection *client, struct connection *server);

/* Call whenever the owner is woken. After its share of work it yields, and the owner is woken again. */
enum relay_state relay_advance(struct relay *relay);
