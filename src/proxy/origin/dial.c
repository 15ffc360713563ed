#include "proxy/origin/dial.h"

#include "base/clock.h"
#include "base/heap.h"
#include "net/connection_tls.h"
#include "net/socket_facts.h"
#include "proxy/origin/hop_setup.h"
#include "proxy/origin/protocol_choice.h"
#include "proxy/origin/reuse.h"
#include "proxy/peers/carp_handover.h"
#include "proxy/peers/health.h"
#include "proxy/peers/parent_credentials.h"
#include "proxy/policy/checks.h"

#include <errno.h>

static struct hash128 mix(struct hash128 hash, struct span more)
{
    struct hash128 mixed = hash128(more, hash.low);
    mixed.high ^= hash.high;
    return mixed;
}

static struct hash128 way_of(const struct dial *dial)
{
    struct request *request = dial->request;
    const struct peer *peer = dial->hop->peer;
    uint64_t kind = (uint64_t)dial->tunnels | (uint64_t)dial->hop->is_old_owner << 1 | (peer && peer->uses_tls) << 2 |
                    (dial->wants_tls && !dial_proxy(dial)) << 3;
    struct hash128 way = { request->route->peers->pool_seed, kind };
    if (peer)
        way = mix(way, span_of(peer->name));
    if (dial->tunnels) {
        way.high ^= (uint64_t)request->url.port << 8;
        way = mix(mix(way, request->url.host), parent_credentials(request, peer, dial->arena));
    }
    if (dial_proxy(dial))
        return way;
    /* Without TLS too: some front ends choose a site for a whole connection, by its first request. */
    return mix(mix(way, dial->server_name), request->kept_host);
}

struct ip_address dial_outgoing_address(const struct dial *dial, const struct ip_address *destination)
{
    struct request *request = dial->request;
    const struct ip_address *outgoing =
        forwarding_outgoing_address(&request->config->forwarding, destination, checks_facts(request));
    return outgoing ? *outgoing : (struct ip_address){ 0 };
}

static bool is_worth_trying(const struct dial *dial, const struct hop *hop)
{
    return !hop->is_old_owner || (dial->asks_old_owner && handover_may_ask(dial->request, hop->peer));
}

/* A parent sees an https request only if it is there to cache it and the way to it is secret too. */
static bool needs_tunnel(const struct dial *dial)
{
    const struct peer *peer = dial->hop->peer;
    if (!peer || dial->hop->is_old_owner)
        return false;
    return request_method_is(dial->request, SPAN("CONNECT")) ||
           (dial->wants_tls && !(peer->selection == PEER_CARP && peer->uses_tls));
}

static bool choose(struct dial *dial, struct failure *failure)
{
    struct request *request = dial->request;
    const struct route *route = route_plan(request, failure);
    if (!route)
        return false;
    if (!dial->deadline_ms)
        dial->deadline_ms = clock_steady_ms() + request->config->forward_timeout_ms;
    while (dial->next_hop < route->hop_count && !is_worth_trying(dial, &route->hops[dial->next_hop]))
        dial->next_hop++;
    if (dial->next_hop == route->hop_count) {
        *failure = (struct failure){ FAILURE_CANNOT_FORWARD, 503,
                                     "It may not go straight to the site, and no parent proxy can take it." };
        return false;
    }
    dial->hop = &route->hops[dial->next_hop++];
    dial->wants_tls |= span_equals(request->url.scheme, SPAN("https"));
    if (!dial->server_name.length)
        dial->server_name = request->url.host;
    dial->tunnels = needs_tunnel(dial);

    const struct peer *peer = dial->hop->peer;
    request->facts.peer_name = peer ? span_of(peer->name) : SPAN_EMPTY;
    request->facts.hierarchy_code = request->log.error_detail = SPAN_EMPTY;
    request->log.has_server = false;
    TRACE(request, "origin", "trying %s (%s)", peer ? peer->name : "the site itself", dial->hop->code);
    if (peer)
        health_note_attempt(peer, request->config->forwarding.dead_peer_timeout_ms);
    return true;
}

static const struct dns_answer *find_parent(struct dial *dial)
{
    if (!dial->resolution) {
        dial->resolution = heap_allocate(sizeof(*dial->resolution));
        resolver_start_host(dial->resolution, span_of(dial->hop->peer->host), request_task(dial->request));
    }
    if (!dial->resolution->done && alarm_times_out(&dial->alarm, dial->request->config->dns_timeout_ms))
        resolver_cancel(dial->resolution, "no name server answered in time");
    return dial->resolution->done ? &dial->resolution->answer : NULL;
}

static void start_connector(struct dial *dial, const struct dns_answer *answer, uint16_t port)
{
    struct request *request = dial->request;
    dial->tag.client = 0;
    dial->connector = heap_allocate(sizeof(*dial->connector));
    connector_start(dial->connector, answer, port, request_task(request));
    for (size_t i = 0; i < answer->count && request->config->forwarding.outgoing_address_count; i++) {
        struct ip_address outgoing = dial_outgoing_address(dial, &answer->addresses[i]);
        if (address_is_v4(&outgoing) == address_is_v4(&answer->addresses[i]))
            connector_bind(dial->connector, &outgoing);
    }
}

static uint16_t port_of(const struct dial *dial)
{
    return dial->hop->peer ? dial->hop->peer->port : dial->request->url.port;
}

static const struct dns_answer *find_addresses(struct dial *dial)
{
    return dial->hop->peer ? find_parent(dial) : request_destination(dial->request);
}

/* An address that a client has chosen for a name says nothing of that name's own servers. */
static uint64_t name_server(const struct dial *dial)
{
    const struct request *request = dial->request;
    uint64_t seed = dial->tag.way.low ^ dial->tag.way.high ^ ((uint64_t)port_of(dial) << 32);
    return hash64(dial->hop->peer ? SPAN_EMPTY : request->url.host, seed) + request->client.host_unverified;
}

static bool resolve(struct dial *dial, struct failure *failure)
{
    const struct dns_answer *answer = find_addresses(dial);
    if (answer && answer->count == 0)
        *failure =
            (struct failure){ FAILURE_DNS, 503, failure_sentence(dial->arena, "The lookup failed", answer->problem) };
    if (!answer || answer->count == 0)
        return false;
    dial->tag.way = way_of(dial);
    dial->server = name_server(dial);
    dial->may_keep = dial->request->config->server_persistent_connections;
    dial->certificate_error_allowed = false;
    dial->http2 = NULL;
    protocol_choose_for_hop(dial);
    return true;
}

/* Ends with a connection that was open, or with a connector at work. */
static bool reuse_or_connect(struct dial *dial, bool may_reuse)
{
    const struct dns_answer *answer = find_addresses(dial);
    enum reuse_result result = reuse_find(dial, answer, port_of(dial), may_reuse);
    dial->reused = result == REUSE_FOUND;
    if (result == REUSE_NONE)
        start_connector(dial, answer, port_of(dial));
    return result != REUSE_WAITS;
}

static bool connect_anew(struct dial *dial, struct failure *failure)
{
    enum connector_state state = connector_advance(dial->connector, &dial->connection);
    int error = dial->connector->error;
    if (state == CONNECTOR_FAILED && error == ELOOP)
        *failure = (struct failure){ FAILURE_LOOP, 403, "That address is one of this proxy's own ports." };
    else if (state == CONNECTOR_FAILED)
        *failure = (struct failure){ FAILURE_CONNECT, error == ETIMEDOUT ? 504 : 503,
                                     failure_sentence(dial->arena, "The connection failed", strerror(error)) };
    if (state != CONNECTOR_CONNECTED)
        return false;
    dial->tag.outgoing =
        address_is_v4(&dial->connection->peer.address) ? dial->connector->outgoing_v4 : dial->connector->outgoing_v6;
    connector_close(dial->connector);
    free(dial->connector);
    dial->connector = NULL;
    return true;
}

static bool run_stage(struct dial *dial, bool may_reuse, struct failure *failure)
{
    switch (dial->stage) {
    case DIAL_CHOOSES:
        return choose(dial, failure);
    case DIAL_RESOLVES:
        return resolve(dial, failure);
    case DIAL_REUSES:
        return reuse_or_connect(dial, may_reuse);
    case DIAL_CONNECTS:
        return connect_anew(dial, failure);
    case DIAL_SECURES_PARENT:
        return hop_setup_secure_parent(dial, failure);
    case DIAL_ASKS_FOR_TUNNEL:
        return hop_setup_ask_for_tunnel(dial, failure);
    default:
        return hop_setup_secure_origin(dial, failure);
    }
}

static bool is_reaching_parent(const struct dial *dial)
{
    return dial->stage >= DIAL_RESOLVES && dial->stage <= DIAL_SECURES_PARENT && dial->hop->peer;
}

static bool stage_times_out(struct dial *dial)
{
    const struct config *config = dial->request->config;
    int64_t limit_ms = config->connect_timeout_ms;
    if (is_reaching_parent(dial)) {
        uint64_t seconds = dial->hop->peer->connect_timeout_seconds;
        limit_ms = seconds ? (int64_t)seconds * 1000 : config->peer_connect_timeout_ms;
    }
    return alarm_times_out(&dial->alarm, MIN(limit_ms, MAX(dial->deadline_ms - clock_steady_ms(), 1)));
}

static bool logs_may_want_details(const struct config *config)
{
    for (size_t i = 0; i < config->logs.access_count; i++)
        if (!config->logs.access[i].is_native)
            return true;
    return false;
}

static void note_server(const struct dial *dial)
{
    struct request *request = dial->request;
    struct log_record *log = &request->log;
    log->has_server = true;
    log->server = dial->connection->peer;
    log->peer_host = dial->hop->peer ? dial->hop->peer->host : NULL;
    request->facts.hierarchy_code = span_of(dial->tag.client ? "PINNED" : dial->hop->code);
    if (dial->stage != DIAL_DONE || !logs_may_want_details(request->config))
        return;
    connection_local_endpoint(dial->connection, &log->outgoing);
    const struct tls_session *session = connection_tls(dial->connection);
    log->server_tls_version = session ? tls_session_version(session) : NULL;
    log->server_tls_cipher = session ? tls_session_cipher(session) : NULL;
}

static void enter_next_stage(struct dial *dial)
{
    alarm_clear(&dial->alarm);
    if (dial->stage == DIAL_RESOLVES)
        dial->request->log.dns_ms += clock_steady_ms() - dial->stage_started_ms;
    dial->stage_started_ms = clock_steady_ms();
    dial->has_spoken = false;
    dial->stage = dial->stage == DIAL_REUSES && dial->reused ? DIAL_DONE : dial->stage + 1;
    if (!dial->connection)
        return;
    note_server(dial);
    if (dial->hop->peer && dial->stage > DIAL_SECURES_PARENT)
        health_note_success(dial->hop->peer);
}

static void blame_parent(const struct dial *dial, struct failure *failure)
{
    health_note_failure(dial->hop->peer, dial->request->config->forwarding.dead_peer_timeout_ms, failure->cause);
    struct span cause = arena_format(dial->arena, "The parent proxy cannot be reached. %s", failure->cause);
    *failure = (struct failure){ FAILURE_CANNOT_FORWARD, failure->status, cause.data };
}

void dial_open(struct dial *dial, struct request *request, struct arena *arena)
{
    *dial = (struct dial){ .request = request, .arena = arena };
    alarm_open(&dial->alarm, request_task(request));
}

struct connection *dial_advance(struct dial *dial, bool may_reuse, struct failure *failure)
{
    while (dial->stage != DIAL_DONE) {
        struct failure problem = { 0 };
        if (run_stage(dial, may_reuse, &problem)) {
            enter_next_stage(dial);
            continue;
        }
        if (!problem.kind && dial->stage >= DIAL_CONNECTS && stage_times_out(dial))
            problem = (struct failure){ FAILURE_CONNECT, 504,
                                        failure_sentence(dial->arena, "The connection failed", strerror(ETIMEDOUT)) };
        if (!problem.kind)
            return NULL;
        alarm_clear(&dial->alarm);
        handshake_leave(&dial->handshake, true);
        TRACE(dial->request, "origin", "%s", problem.cause);
        if (problem.kind == FAILURE_TLS && !dial->gives_up && protocol_stop_avoiding_http2(dial)) {
            dial_start_over(dial);
            continue;
        }
        if (is_reaching_parent(dial))
            blame_parent(dial, &problem);
        if (dial->stage == DIAL_CHOOSES || dial->gives_up || !dial_move_on(dial)) {
            dial_close(dial);
            *failure = problem;
            return NULL;
        }
    }
    struct connection *connection = dial->connection;
    if (!dial->reused)
        reuse_offer(dial);
    TRACE(dial->request, "origin", "%s connection to %s%s%s", dial->reused ? "a kept" : "a new",
          endpoint_name(&connection->peer, (char[ADDRESS_TEXT_BYTES]){ 0 }), connection->tls ? ", with TLS" : "",
          dial->http2 ? " and HTTP/2" : "");
    dial->connection = NULL;
    dial_close(dial);
    dial->stage = DIAL_RESOLVES;
    return connection;
}

bool dial_move_on(struct dial *dial)
{
    bool has_more = dial->next_hop < dial->request->route->hop_count && clock_steady_ms() < dial->deadline_ms;
    if (!has_more && !dial->hop->is_old_owner) /* whose answer is never the last word */
        return false;
    dial_close(dial);
    dial->stage = DIAL_CHOOSES;
    return true;
}

void dial_start_over(struct dial *dial)
{
    dial_close(dial);
    dial->stage = DIAL_RESOLVES;
    dial->stage_started_ms = clock_steady_ms();
}

void dial_close(struct dial *dial)
{
    if (dial->resolution)
        resolver_cancel(dial->resolution, "the request has ended");
    if (dial->connector)
        connector_close(dial->connector);
    if (dial->connection)
        connection_close(dial->connection);
    handshake_leave(&dial->handshake, false);
    alarm_close(&dial->alarm);
    free(dial->resolution);
    free(dial->connector);
    dial->resolution = NULL;
    dial->connector = NULL;
    dial->connection = NULL;
}
