#include "proxy/client/client.h"

#include "proxy/client/census.h"

const struct bumped *bumped_copy(const struct bumped *bumped, struct arena *arena)
{
    struct bumped *copy = arena_allocate(arena, sizeof(*copy));
    *copy = *bumped;
    struct span *texts[] = { &copy->host,         &copy->server_name, &copy->user,           &copy->external_user,
                             &copy->external_tag, &copy->credentials, &copy->refusal_fields, &copy->refusal_body };
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        *texts[i] = texts[i]->length ? arena_copy(arena, *texts[i]) : SPAN_EMPTY;
    return copy;
}

void client_add_facts(const struct client *client, const struct config *config, struct acl_facts *facts)
{
    const struct bumped *bumped = client->bumped;
    facts->cannot_challenge = client->intercepted || bumped;
    if (config->counts_connections)
        facts->client_connections = census_count(&client->peer.address);
    if (!bumped)
        return;
    facts->server_name = bumped->server_name;
    facts->login = bumped->has_login ? LOGIN_VALID : LOGIN_MISSING;
    facts->user = bumped->user;
    facts->external_user = bumped->external_user;
    facts->external_tag = bumped->external_tag;
}
