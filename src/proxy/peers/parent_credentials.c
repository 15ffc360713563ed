#include "proxy/peers/parent_credentials.h"

#include "http/forwarding.h"

struct span request_user(const struct transaction *transaction)
{
    const struct acl_facts *facts = &transaction->facts;
    return facts->login == LOGIN_VALID ? facts->user : facts->external_user;
}

struct span parent_credentials(const struct transaction *transaction, const struct peer *peer, struct arena *arena)
{
    const struct bumped *bumped = transaction->client.bumped;
    if (parent_takes_client_login(peer))
        return bumped ? bumped->credentials : transaction->proxy_authorization;
    if (peer->login == PEER_LOGIN_NONE)
        return SPAN_EMPTY;
    if (peer->login == PEER_LOGIN_FIXED)
        return forwarding_basic_credentials(SPAN_EMPTY, peer->credentials, arena);
    struct span user = request_user(transaction);
    return forwarding_basic_credentials(user.length ? user : SPAN("-"), peer->credentials, arena);
}

struct span parent_challenge(const struct http_head *response, struct arena *arena)
{
    return http_head_lines(response, ~HTTP_FIELD(HTTP_PROXY_AUTHENTICATE), arena);
}
