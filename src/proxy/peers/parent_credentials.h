/* Logging in to a parent, as its login= says. */
#pragma once

#include "proxy/request/request.h"

/* The value of Proxy-Authorization; empty if there is none. */
struct span parent_credentials(const struct request *request, const struct peer *peer, struct arena *arena);

/* Whether the parent's 407 is for the client to answer. */
static inline bool parent_takes_client_login(const struct peer *peer)
{
    return peer->login == PEER_LOGIN_PASS || peer->login == PEER_LOGIN_PASSTHRU;
}

/* The Proxy-Authenticate lines of a 407. */
struct span parent_challenge(const struct http_head *response, struct arena *arena);
