#include "proxy/peers/parent_credentials.h"

#include "http/forwarding.h"

struct span parent_credentials(const struct request *request, const struct peer *peer, struct arena *arena)
{
    const struct bumped *bumped = request->client.bumped;
    if (parent_takes_client_login(peer))
        return bumped ? bumped->credentials : request->proxy_authorization;
    if (peer->login == PEER_LOGIN_NONE)
        return SPAN_EMPTY;
    if (peer->login == PEER_LOGIN_FIXED)
        return forwarding_basic_credentials(SPAN_EMPTY, peer->credentials, arena);
    struct span user = request_user(request);
    return forwarding_basic_credentials(user.length ? user : SPAN("-"), peer->credentials, arena);
}

struct span parent_challenge(const struct http_head *response, struct arena *arena)
{
    return http_head_lines(response, ~HTTP_FIELD(HTTP_PROXY_AUTHENTICATE), arena);
}
