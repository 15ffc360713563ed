/* Who is at the other end of a client's connection, and how it got here. Each of its requests has a copy. */
#pragma once

#include "config/config.h"

/* What was settled by a CONNECT, real or intercepted, for the requests that are decrypted inside it. */
struct bumped {
    struct span host; /* the CONNECT's, as in a URL */
    uint16_t port;
    bool host_is_address;
    struct ip_address address;
    struct span server_name;                          /* SNI; may be empty */
    struct ip_address judged_client, indirect_client; /* after the CONNECT's X-Forwarded-For */
    bool has_login;
    struct span user, external_user, external_tag;
    struct span credentials; /* the CONNECT's Proxy-Authorization */

    /* If the CONNECT was refused, every request gets this answer. */
    unsigned refusal_status;
    struct span refusal_fields, refusal_body;
};

struct client_info {
    struct endpoint peer;      /* as a PROXY header gave it, if one did */
    struct endpoint local;     /* what it connected to; if intercepted, its original destination */
    struct endpoint listening; /* names the port, whose options client_find_port() gives */
    enum port_kind port_kind;  /* when it connected */
    bool intercepted;          /* it does not know that it talks to a proxy */
    bool is_looping;           /* its original destination leads back to this proxy */
    /* In a request's copy: the URL's host does not resolve to the address that the client chose. The request goes
     * straight to that address or nowhere, and the cache is neither read nor written. */
    bool host_unverified;
    bool uses_tls, uses_http2;
    const char *tls_version, *tls_cipher;
    uint64_t serial;                /* of the connection, in this worker; never 0 */
    struct client_session *session; /* NULL in a request that has no client, or no longer */
    const struct bumped *bumped;    /* NULL unless it is; lasts as long as the connection */
};

/* Copies it and its texts into memory, which must have bumped_bytes(). */
const struct bumped *bumped_copy(const struct bumped *bumped, void *memory);
size_t bumped_bytes(const struct bumped *bumped);

/* Returns a copy that may outlive the connection. */
static inline struct client_info client_copy(const struct client_info *client, struct arena *arena)
{
    struct client_info copy = *client;
    if (client->bumped)
        copy.bumped = bumped_copy(client->bumped, arena_allocate(arena, bumped_bytes(client->bumped)));
    return copy;
}

/* NULL if a reload has removed the port, or has made it one of another kind, which the connection does not fit. */
static inline const struct port *client_find_port(const struct client_info *client, const struct config *config)
{
    const struct port *port = config_find_port(config, &client->listening);
    return port && port->kind == client->port_kind ? port : NULL;
}

/* Whether its connection may carry more than one request. */
static inline bool client_may_persist(const struct client_info *client, const struct config *config)
{
    return config->client_persistent_connections && !(client->bumped && client->bumped->refusal_status);
}

/* Fills in what the way in tells the rules: cannot_challenge, client_connections, and what a CONNECT settled. */
void client_add_facts(const struct client_info *client, const struct config *config, struct acl_facts *facts);

/* The facts for a check that comes before any request. */
struct acl_facts client_own_facts(const struct client_info *client, const struct port *port, struct arena *arena);

/* An intercepted client's destination as the target of a CONNECT, in the arena. */
const struct url *client_destination_url(const struct client_info *client, struct arena *arena);
