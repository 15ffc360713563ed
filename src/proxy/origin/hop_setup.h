/* What a new connection goes through before it can carry a request: TLS with the parent, CONNECT, TLS with the origin.
 * These are the later stages of a dial. Each returns true once it is done; otherwise it waits, or has set *failure. */
#pragma once

#include "proxy/origin/dial.h"

bool hop_setup_secure_parent(struct dial *dial, struct failure *failure);
bool hop_setup_ask_for_tunnel(struct dial *dial, struct failure *failure);
bool hop_setup_secure_origin(struct dial *dial, struct failure *failure);

/* Set by the layer that can make requests. It is called whenever request is woken, while connection is in
 * TLS_UNTRUSTED for want of an issuer, and returns false while it waits. At the end the session has been verified
 * again, and *outcome is a sentence in the arena on the last fetch, or NULL if there was none. Until then it has the
 * connection's companion. */
extern bool (*hop_setup_fetch_issuers)(struct request *request, struct connection *connection, struct arena *arena,
                                       const char **outcome);

/* For a connection that has ended before a response came. Some failures of TLS show only then, such as a TLS 1.3
 * server's demand for a client certificate. If it was one of those, sets a FAILURE_TLS and returns true. */
bool hop_setup_explain_loss(const struct connection *connection, struct arena *arena, struct failure *failure);

/* For a 407 that is not the client's to answer. */
extern const struct failure parent_refuses_login;

/* "start: cause." */
const char *failure_sentence(struct arena *arena, const char *start, const char *cause);
