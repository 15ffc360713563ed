/* Logging in to a parent, as its login= says. */
#pragma once

#include "proxy/serve/transaction.h"

/* The value of Proxy-Authorization; empty if there is none. */
struct span parent_credentials(const struct transaction *transaction, const struct peer *peer, struct arena *arena);

/* The client's login, or the user that an external ACL gave; empty if there is neither. */
struct span request_user(const struct transaction *transaction);

/* Whether the parent's 407 is for the client to answer. */
static inline bool parent_takes_client_login(const struct peer *peer)
{
    return peer->login == PEER_LOGIN_PASS || peer->login == PEER_LOGIN_PASSTHRU;
}

/* The Proxy-Authenticate lines of a 407. */
struct span parent_challenge(const struct http_head *response, struct arena *arena);
