#include "proxy/request/client_info.h"

#include "base/clock.h"
#include "proxy/request/connection_counts.h"

#define BUMPED_TEXTS(bumped)                                                                                         \
    {                                                                                                                \
        &(bumped)->host, &(bumped)->server_name, &(bumped)->user, &(bumped)->external_user, &(bumped)->external_tag, \
            &(bumped)->credentials, &(bumped)->refusal_fields, &(bumped)->refusal_body                               \
    }

size_t bumped_bytes(const struct bumped *bumped)
{
    const struct span *texts[] = BUMPED_TEXTS(bumped);
    size_t bytes = sizeof(*bumped);
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        bytes += texts[i]->length;
    return bytes;
}

const struct bumped *bumped_copy(const struct bumped *bumped, void *memory)
{
    struct bumped *copy = memory;
    *copy = *bumped;
    struct span *texts[] = BUMPED_TEXTS(copy);
    char *next = (char *)(copy + 1);
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct span text = *texts[i];
        texts[i]->data = next;
        next = span_copy(next, text);
    }
    return copy;
}

void client_add_facts(const struct client_info *client, const struct config *config, struct acl_facts *facts)
{
    const struct bumped *bumped = client->bumped;
    facts->cannot_challenge = client->intercepted || bumped;
    if (config->counts_connections)
        facts->client_connections = connection_counts_of(&client->peer.address);
    if (!bumped)
        return;
    facts->client = bumped->judged_client;
    facts->server_name = bumped->server_name;
    facts->login = bumped->has_login ? LOGIN_VALID : LOGIN_MISSING;
    facts->user = bumped->user;
    facts->external_user = bumped->external_user;
    facts->external_tag = bumped->external_tag;
}

struct acl_facts client_own_facts(const struct client_info *client, const struct port *port, struct arena *arena)
{
    return (struct acl_facts){
        .arena = arena,
        .now_ms = clock_wall_ms(),
        .client = client->peer.address,
        .client_port = client->peer.port,
        .local = client->local,
        .port_name = span_of(port->name),
        .cannot_challenge = true,
    };
}

const struct url *client_destination_url(const struct client_info *client, struct arena *arena)
{
    struct url *url = arena_zeroed(arena, sizeof(*url));
    url_parse_authority(span_of(endpoint_name(&client->local, arena_allocate(arena, ADDRESS_TEXT_BYTES))), arena, url);
    return url;
}
