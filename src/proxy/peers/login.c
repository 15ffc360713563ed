#include "proxy/peers/login.h"

#include <openssl/evp.h>

static struct span basic(struct span start, struct span rest, struct arena *arena)
{
    struct text plain = text_in_arena(arena, start.length + rest.length);
    text_add(&plain, start);
    text_add(&plain, rest);
    struct text value = text_in_arena(arena, sizeof("Basic ") + divide_up(plain.length, 3) * 4);
    text_add(&value, SPAN("Basic "));
    value.length +=
        (size_t)EVP_EncodeBlock((uint8_t *)value.data + value.length, (uint8_t *)plain.data, (int)plain.length);
    return text_span(&value);
}

struct span login_user(const struct transaction *transaction)
{
    const struct acl_facts *facts = &transaction->facts;
    return facts->login == LOGIN_VALID ? facts->user : facts->external_user;
}

struct span login_credentials(struct transaction *transaction, const struct peer *peer)
{
    const struct bumped *bumped = transaction->client.bumped;
    if (login_is_the_clients(peer))
        return bumped ? bumped->credentials : transaction->proxy_authorization;
    if (peer->login == PEER_LOGIN_NONE)
        return SPAN_EMPTY;
    if (peer->login == PEER_LOGIN_FIXED)
        return basic(SPAN_EMPTY, peer->credentials, &transaction->arena);
    struct span user = login_user(transaction);
    return basic(user.length ? user : SPAN("-"), peer->credentials, &transaction->arena);
}

struct span login_challenge(const struct http_head *response, struct arena *arena)
{
    struct text lines = text_in_arena(arena, http_head_fields_bytes(response));
    http_head_write_fields(response, ~HTTP_FIELD(HTTP_PROXY_AUTHENTICATE), &lines);
    return text_span(&lines);
}
