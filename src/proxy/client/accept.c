#include "proxy/client/accept.h"

#include "base/diag.h"
#include "base/heap.h"
#include "http/http1_head.h"
#include "net/connection_tls.h"
#include "net/proxy_protocol.h"
#include "net/socket_facts.h"
#include "proxy/client/http1_client.h"
#include "proxy/client/http2_client.h"
#include "proxy/client/port_tls.h"
#include "proxy/origin/loop_guard.h"
#include "proxy/request/client_session.h"
#include "proxy/serve/bump.h"
#include "tls/client_hello.h"

#include <netinet/tcp.h>

enum progress {
    ARRIVAL_GOES_ON, /* with arrival->stage */
    ARRIVAL_NEEDS_BYTES,
    ARRIVAL_REFUSED,
    ARRIVAL_HANDED_OVER,
};

struct arrival {
    struct activity activity;
    struct alarm alarm;
    struct connection *connection;
    struct client_info client;
    enum progress (*stage)(struct arrival *arrival, const struct port *port);
};

static enum progress enter(struct arrival *arrival, enum progress (*stage)(struct arrival *, const struct port *))
{
    alarm_clear(&arrival->alarm);
    arrival->stage = stage;
    return ARRIVAL_GOES_ON;
}

static enum progress hand_over(struct arrival *arrival, void (*start)(struct connection *, const struct client_info *))
{
    start(arrival->connection, &arrival->client);
    return ARRIVAL_HANDED_OVER;
}

static void warn(const struct client_info *client, int64_t *warned_ms, const char *what, const char *detail)
{
    char peer[ADDRESS_TEXT_BYTES], listening[ADDRESS_TEXT_BYTES];
    if (diag_is_due(warned_ms))
        diag_warning("the client %s at port %s %s%s", endpoint_name(&client->peer, peer),
                     endpoint_name(&client->listening, listening), what, detail);
}

static enum progress shake_hands(struct arrival *arrival, const struct port *port)
{
    static int64_t warned_ms;
    enum tls_state state = connection_handshake(arrival->connection);
    struct tls_session *session = connection_tls(arrival->connection);
    if (state == TLS_HANDSHAKING)
        return ARRIVAL_NEEDS_BYTES;
    if (state != TLS_OPEN) {
        warn(&arrival->client, &warned_ms,
             arrival->client.bumped ? "broke off TLS, as one does that does not trust the CA: " : "broke off TLS: ",
             tls_session_problem(session));
        return ARRIVAL_REFUSED;
    }
    arrival->client.uses_tls = true;
    arrival->client.tls_version = tls_session_version(session);
    arrival->client.tls_cipher = tls_session_cipher(session);
    return hand_over(arrival, tls_session_is_http2(session) ? http2_client_start : http1_client_start);
}

static enum progress start_tls(struct arrival *arrival, struct span host)
{
    struct tls_session *session = port_tls_accept(&arrival->client.listening, host);
    if (!session)
        return ARRIVAL_REFUSED;
    if (!client_may_persist(&arrival->client, worker.config))
        tls_server_withhold_http2(session);
    connection_start_tls(arrival->connection, session);
    return enter(arrival, shake_hands);
}

/* Health checks connect and say nothing, which is not worth a session or a warning. */
static enum progress await_tls(struct arrival *arrival, const struct port *port)
{
    return buffer_length(&arrival->connection->input) ? start_tls(arrival, SPAN_EMPTY) : ARRIVAL_NEEDS_BYTES;
}

/* A refused client that speaks no TLS gets its answer in plain. */
static enum progress await_hello_of_refused(struct arrival *arrival, const struct port *port)
{
    struct client_hello hello;
    switch (client_hello_parse(buffer_span(&arrival->connection->input), &hello)) {
    case CLIENT_HELLO_INCOMPLETE:
        return ARRIVAL_NEEDS_BYTES;
    case CLIENT_HELLO_COMPLETE:
        return start_tls(arrival, hello.server_name[0] ? span_of(hello.server_name) : arrival->client.bumped->host);
    default:
        return hand_over(arrival, http1_client_start);
    }
}

static enum progress start_bumping(struct arrival *arrival, const struct port *port)
{
    const struct bumped *bumped = arrival->client.bumped;
    if (bumped->refusal_status)
        return enter(arrival, await_hello_of_refused);
    return start_tls(arrival, bumped->server_name.length ? bumped->server_name : bumped->host);
}

static enum progress tell_versions_apart(struct arrival *arrival, const struct port *port)
{
    struct span input = buffer_span(&arrival->connection->input);
    if (!http2_may_start(input))
        return hand_over(arrival, http1_client_start);
    return input.length >= strlen("PRI ") ? hand_over(arrival, http2_client_start) : ARRIVAL_NEEDS_BYTES;
}

static bool tunnels_unsupported(const struct client_info *client, const struct port *port, struct span error_name)
{
    struct arena arena = { 0 };
    struct acl_facts facts = client_own_facts(client, port, &arena);
    facts.error_name = error_name;
    facts.url = client_destination_url(client, &arena);
    bool tunnels =
        rules_value_now(&worker.config->tls.on_unsupported_protocol, &facts, UNSUPPORTED_RESPOND) == UNSUPPORTED_TUNNEL;
    arena_release(&arena);
    return tunnels;
}

static enum progress tell_http_from_others(struct arrival *arrival, const struct port *port)
{
    struct span input = buffer_span(&arrival->connection->input);
    bool is_foreign = !http1_may_start_request(input);
    if (!is_foreign && (span_contains(input, '\n') || input.length > URL_BYTES_MAX))
        return hand_over(arrival, http1_client_start);
    if (!is_foreign && !alarm_has_rung(&arrival->alarm))
        return ARRIVAL_NEEDS_BYTES;
    if (tunnels_unsupported(&arrival->client, port,
                            is_foreign ? SPAN("ERR_PROTOCOL_UNKNOWN") : SPAN("ERR_REQUEST_START_TIMEOUT")))
        return hand_over(arrival, bump_intercept);
    return is_foreign ? hand_over(arrival, http1_client_start) : ARRIVAL_REFUSED;
}

/* Behind a load balancer, its header has named the destination. */
static void find_original_destination(struct connection *connection, struct client_info *client)
{
    static int64_t direct_warned_ms, own_warned_ms;
    struct endpoint own = client->listening;
    connection_local_endpoint(connection, &own);
    client->intercepted = true;
    if (endpoint_equals(&client->local, &own))
        connection_original_destination(connection, &client->local);
    bool is_direct = endpoint_equals(&client->local, &own), is_own = loop_guard_is_own(&client->peer, &client->local);
    if (is_direct)
        warn(client, &direct_warned_ms, "was not redirected by NAT; ",
             "a proxy's clients need a port without intercept");
    else if (is_own)
        warn(client, &own_warned_ms, "is this proxy itself; ", "exempt its own connections from the NAT rule");
    client->is_looping = is_direct || is_own;
}

static enum progress admit(struct arrival *arrival, const struct port *port)
{
    static int64_t warned_ms;
    if (!client_session_begin(arrival->connection, &arrival->client)) {
        warn(&arrival->client, &warned_ms, "has more connections than ", "client_ip_max_connections");
        return ARRIVAL_REFUSED;
    }
    if (port->intercept)
        find_original_destination(arrival->connection, &arrival->client);
    if (port->kind == PORT_HTTPS)
        return port->intercept ? hand_over(arrival, bump_intercept) : enter(arrival, await_tls);
    if (port->kind == PORT_OBJECT)
        return enter(arrival, port->tls.certificate_pem.length ? await_tls : tell_versions_apart);
    if (port->intercept && worker.config->tls.on_unsupported_protocol.count)
        return enter(arrival, tell_http_from_others);
    return hand_over(arrival, http1_client_start);
}

static enum progress read_proxy_header(struct arrival *arrival, const struct port *port)
{
    static int64_t warned_ms;
    struct buffer *input = &arrival->connection->input;
    struct proxy_header header;
    enum proxy_header_result result = proxy_header_parse(buffer_span(input), &header);
    if (result == PROXY_HEADER_INCOMPLETE)
        return ARRIVAL_NEEDS_BYTES;
    if (result == PROXY_HEADER_INVALID) {
        warn(&arrival->client, &warned_ms, "sent no valid PROXY header, ", "and the port has require-proxy-header");
        return ARRIVAL_REFUSED;
    }
    buffer_consume(input, header.length);
    if (header.has_endpoints) {
        arrival->client.peer = header.source;
        arrival->client.local = header.destination;
    }
    return enter(arrival, admit);
}

static enum progress check_balancer(struct arrival *arrival, const struct port *port)
{
    static int64_t warned_ms;
    struct arena arena = { 0 };
    struct acl_facts facts = client_own_facts(&arrival->client, port, &arena);
    bool allowed = rules_allow_now(&worker.config->access.proxy_protocol_access, &facts);
    arena_release(&arena);
    if (allowed)
        return enter(arrival, read_proxy_header);
    warn(&arrival->client, &warned_ms, "is not allowed by ", "proxy_protocol_access");
    return ARRIVAL_REFUSED;
}

static void run(struct task *task)
{
    struct arrival *arrival = CONTAINER_OF(task, struct arrival, activity.task);
    struct connection *connection = arrival->connection;
    const struct config *config = worker.config;
    const struct port *port = client_find_port(&arrival->client, config);
    enum progress progress;
    do
        progress = port ? arrival->stage(arrival, port) : ARRIVAL_REFUSED;
    while (progress == ARRIVAL_GOES_ON ||
           (progress == ARRIVAL_NEEDS_BYTES && !connection->tls && connection_read(connection)));

    if (progress == ARRIVAL_NEEDS_BYTES && !connection->input_ended && worker.phase == WORKER_SERVING &&
        !alarm_times_out(&arrival->alarm,
                         connection->tls ? config->request_timeout_ms : config->request_start_timeout_ms)) {
        buffer_shrink(&connection->input);
        return;
    }
    if (progress != ARRIVAL_HANDED_OVER)
        connection_close(connection);
    alarm_close(&arrival->alarm);
    activity_end(&arrival->activity);
    free(arrival);
}

static struct arrival *begin(struct connection *connection, const struct client_info *client)
{
    struct arrival *arrival = heap_allocate(sizeof(*arrival));
    *arrival = (struct arrival){ .connection = connection, .client = *client };
    activity_begin(&arrival->activity, run);
    alarm_open(&arrival->alarm, &arrival->activity.task);
    connection->owner = &arrival->activity.task;
    task_wake(connection->owner);
    return arrival;
}

static void set_tcp_option(int descriptor, int name, uint64_t value)
{
    if (value)
        setsockopt(descriptor, IPPROTO_TCP, name, &(int){ (int)value }, sizeof(int));
}

static void keep_alive(int descriptor, const struct tcp_keepalive *times)
{
    const uint64_t probes_max = 127; /* Linux's */
    setsockopt(descriptor, SOL_SOCKET, SO_KEEPALIVE, &(int){ 1 }, sizeof(int));
    set_tcp_option(descriptor, TCP_KEEPIDLE, times->idle_seconds);
    set_tcp_option(descriptor, TCP_KEEPINTVL, times->interval_seconds);
    if (times->interval_seconds)
        set_tcp_option(descriptor, TCP_KEEPCNT,
                       MIN(divide_up(times->timeout_seconds, times->interval_seconds), probes_max));
}

void accept_client(int descriptor, const struct endpoint *peer, const struct endpoint *listening)
{
    const struct port *port = config_find_port(worker.config, listening);
    struct connection *connection = connection_adopt(descriptor, peer, NULL);
    struct client_info client = {
        .peer = *peer, .local = *listening, .listening = *listening, .port_kind = port->kind
    };
    connection->readable = true; /* the first bytes often arrive with the connection */
    if (address_is_unspecified(&listening->address))
        connection_local_endpoint(connection, &client.local);
    if (port->keepalive.enabled)
        keep_alive(descriptor, &port->keepalive);
    begin(connection, &client)->stage = port->require_proxy_header ? check_balancer : admit;
}

void accept_bumped(struct connection *connection, const struct client_info *client, const struct bumped *bumped)
{
    struct arrival *arrival = begin(connection, client);
    arrival->client.bumped = client_session_keep(client->session, bumped);
    arrival->stage = start_bumping;
}
