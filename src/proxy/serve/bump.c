/* A client may give one host in its CONNECT and another as SNI. Then http_access must allow both, and the SNI earns
 * a splice only to a server that goes by that name. */
#include "proxy/serve/bump.h"

#include "net/connection_tls.h"
#include "proxy/origin/dial.h"
#include "proxy/peers/route.h"
#include "proxy/policy/rewrite.h"
#include "proxy/serve/chosen_address.h"
#include "proxy/serve/connect_stream.h"
#include "proxy/serve/gate.h"
#include "proxy/serve/respond.h"
#include "proxy/serve/tunnel.h"
#include "tls/client.h"
#include "tls/client_hello.h"

enum name_standing {
    NAME_AGREES,   /* it is the CONNECT's host, or there is none */
    NAME_CLAIMED,  /* the rules are judging it */
    NAME_IGNORED,  /* it leads nowhere; the rules are judging the CONNECT's host alone */
    NAME_ELSEWHERE /* likewise, but it leads to other addresses */
};

struct bump_decision {
    struct connect_stream *wrapper;
    struct url target, named;                    /* by the CONNECT, and by the SNI */
    const struct dns_answer *target_destination; /* as the rules saw it */
    enum name_standing standing;
    enum bump_action action, first_action;
    bool offers_no_http;
    transaction_step *when_name_allowed;
    struct dial dial;     /* for the certificate */
    bool has_certificate; /* the target's */
    const struct span *certificate_names;
    size_t certificate_name_count;
};

static const char *const action_names[] = {
    [BUMP_SPLICE] = "splice", [BUMP_BUMP] = "bump",           [BUMP_PEEK] = "peek",
    [BUMP_STARE] = "stare",   [BUMP_TERMINATE] = "terminate",
};

static transaction_step step_choose;

static void turn_to(struct transaction *transaction, const struct url *url)
{
    struct request *request = transaction->request;
    struct bump_decision *decision = transaction->bump;
    if (span_equals(request->url.text, url->text))
        return;
    if (span_equals(request->url.text, decision->target.text))
        decision->target_destination = request_known_destination(request);
    request->url = *url;
    TRACE(request, "request", "turning to %s", trace_url(request));
    route_forget(request);
    request_forget_host(request);
    if (url == &decision->target)
        request_set_destination(request, decision->target_destination);
}

/* The address stays the one that the client chose. */
static void turn_to_name(struct transaction *transaction)
{
    struct bump_decision *decision = transaction->bump;
    turn_to(transaction, &decision->named);
    if (decision->target.host_is_address)
        chosen_address_pin(transaction->request, &decision->target.address);
}

static enum step_result step_check_adapted_access(struct transaction *transaction)
{
    if (!span_equals(transaction->request->url.text, transaction->bump->named.text)) {
        transaction->request->log.code = LOG_TCP_DENIED;
        return respond_with_error(transaction, FAILURE_DENIED, 403, "This proxy's filter does not allow the site.");
    }
    return gate_check(transaction, &transaction->request->config->access.adapted_http_access,
                      transaction->bump->when_name_allowed);
}

/* A hello cannot be rewritten, so any change counts as a refusal. */
static enum step_result step_ask_rewriter(struct transaction *transaction)
{
    struct failure refusal;
    return gate_obey(transaction, rewrite_url(transaction->request, &refusal), &refusal, step_check_adapted_access);
}

static enum step_result check_access_of_name(struct transaction *transaction, transaction_step *when_allowed)
{
    transaction->bump->when_name_allowed = when_allowed;
    return gate_check(transaction, &transaction->request->config->http_access, step_ask_rewriter);
}

static enum step_result step_splice(struct transaction *transaction)
{
    transaction->bump->wrapper->action = CONNECT_SPLICED;
    transaction->request->log.bump_mode = action_names[BUMP_SPLICE];
    return transaction_go(transaction, step_open_tunnel);
}

static enum step_result splice_to_target(struct transaction *transaction)
{
    turn_to(transaction, &transaction->bump->target);
    return step_splice(transaction);
}

static enum step_result finish_connect(struct transaction *transaction, enum connect_action action)
{
    struct request *request = transaction->request;
    connect_stream_accept(transaction->bump->wrapper);
    if (action == CONNECT_BUMPED)
        connect_stream_decrypt(transaction->bump->wrapper);
    request->log.code = LOG_NONE_NONE;
    if (action == CONNECT_BUMPED || !request->client.intercepted)
        request->log.status = 200;
    request->log.complete = true;
    return STEP_FINISHED;
}

static enum step_result refuse(struct transaction *transaction, struct failure failure)
{
    transaction->request->log.code = LOG_NONE_NONE;
    return respond_with_failure(transaction, &failure);
}

/* Such a tunnel leads to the target, so the rules are asked about that, whatever name is claimed. */
static bool tunnels_unsupported(struct transaction *transaction, struct span error_name)
{
    struct acl_facts facts = *checks_facts(transaction->request);
    facts.error_name = error_name;
    if (transaction->bump->standing != NAME_AGREES) {
        facts.url = &transaction->bump->target;
        facts.server_name = SPAN_EMPTY;
        facts.certificate_name_count = 0;
        facts.destination_resolved = facts.destination_name.known = false;
        facts.answers = NULL;
    }
    return rules_value_now(&transaction->request->config->tls.on_unsupported_protocol, &facts, UNSUPPORTED_RESPOND) ==
           UNSUPPORTED_TUNNEL;
}

static enum step_result bump(struct transaction *transaction)
{
    struct bump_decision *decision = transaction->bump;
    if (decision->offers_no_http && tunnels_unsupported(transaction, SPAN("ERR_PROTOCOL_UNKNOWN")))
        return splice_to_target(transaction);
    return finish_connect(transaction, CONNECT_BUMPED);
}

/* The rules would splice for the SNI's sake. Unless that leads to the target, they are asked again without it. */
static enum step_result step_verify_name(struct transaction *transaction)
{
    struct request *request = transaction->request;
    struct bump_decision *decision = transaction->bump;
    decision->standing = NAME_IGNORED;
    if (decision->target.host_is_address) {
        const struct dns_answer *answer = request_destination(request);
        if (!answer)
            return STEP_WAIT;
        if (chosen_address_is_among(&decision->target.address, answer)) {
            chosen_address_pin(request, &decision->target.address);
            return step_splice(transaction);
        }
        if (request->config->access.host_verify_strict)
            return refuse(transaction,
                          (struct failure){
                              FAILURE_HOST_CONFLICT, 409,
                              "The TLS server name does not lead to the address that the connection was made to." });
        decision->standing = answer->count ? NAME_ELSEWHERE : NAME_IGNORED;
    }
    turn_to(transaction, &decision->target);
    request->facts.server_name = SPAN_EMPTY;
    request->facts.certificate_name_count = 0;
    request->facts.bump_step = BUMP_STEP_2;
    decision->action = decision->first_action;
    return transaction_go(transaction, step_choose);
}

static enum step_result carry_out(struct transaction *transaction)
{
    struct bump_decision *decision = transaction->bump;
    transaction->request->facts.server_name = decision->wrapper->bumped.server_name;
    if (decision->action == BUMP_SPLICE && decision->standing == NAME_CLAIMED) {
        request_forget_host(transaction->request);
        return transaction_go(transaction, step_verify_name);
    }
    if (decision->action == BUMP_SPLICE)
        return splice_to_target(transaction);
    if (decision->standing == NAME_ELSEWHERE) { /* big sites give each resolver other addresses */
        turn_to(transaction, &decision->named);
        return check_access_of_name(transaction, step_splice);
    }
    return decision->action == BUMP_BUMP ? bump(transaction) : finish_connect(transaction, CONNECT_SPLICED);
}

static enum step_result choose_by_certificate(struct transaction *transaction)
{
    transaction->request->facts.certificate_names = transaction->bump->certificate_names;
    transaction->request->facts.certificate_name_count = transaction->bump->certificate_name_count;
    return transaction_go(transaction, step_choose);
}

/* TLS 1.3 hides the certificate from onlookers, so it is fetched on a connection of the proxy's own. */
static enum step_result step_fetch_certificate(struct transaction *transaction)
{
    struct bump_decision *decision = transaction->bump;
    struct failure failure = { 0 };
    struct connection *server = dial_advance(&decision->dial, false, &failure);
    if (failure.kind && decision->standing == NAME_ELSEWHERE) {
        decision->action = BUMP_TERMINATE;
        return carry_out(transaction);
    }
    if (!server)
        return failure.kind ? refuse(transaction, failure) : STEP_WAIT;
    decision->has_certificate = true;
    decision->certificate_name_count =
        tls_client_server_names(connection_tls(server), &transaction->request->arena, &decision->certificate_names);
    connection_close(server);
    dial_close(&decision->dial);
    if (decision->standing == NAME_CLAIMED)
        turn_to_name(transaction);
    return choose_by_certificate(transaction);
}

static void close_dial(void *dial)
{
    dial_close(dial);
}

static enum step_result enter_step_3(struct transaction *transaction)
{
    struct request *request = transaction->request;
    struct bump_decision *decision = transaction->bump;
    request->facts.bump_step = BUMP_STEP_3;
    if (decision->has_certificate || !tls_bump_needs_certificate(&request->config->tls, decision->action))
        return choose_by_certificate(transaction);
    turn_to(transaction, &decision->target);
    dial_open(&decision->dial, request, &request->arena);
    decision->dial.wants_tls = true;
    decision->dial.server_name = decision->wrapper->bumped.server_name;
    request_at_end(request, close_dial, &decision->dial);
    return transaction_go(transaction, step_fetch_certificate);
}

static enum step_result step_after_hello(struct transaction *transaction)
{
    if (transaction->bump->action == BUMP_BUMP)
        return bump(transaction);
    transaction->request->facts.bump_step = BUMP_STEP_2;
    return transaction_go(transaction, step_choose);
}

static enum step_result take_hello(struct transaction *transaction, const struct client_hello *hello)
{
    struct request *request = transaction->request;
    struct bump_decision *decision = transaction->bump;
    struct bumped *bumped = &decision->wrapper->bumped;
    decision->offers_no_http = hello->offers_alpn && !hello->offers_http1 && !hello->offers_http2;
    if (!hello->server_name[0])
        return step_after_hello(transaction);
    if (span_equals(span_of(hello->server_name), bumped->host)) {
        request->facts.server_name = bumped->server_name = bumped->host;
        return step_after_hello(transaction);
    }
    struct span authority = arena_format(&request->arena, strchr(hello->server_name, ':') ? "[%s]:%u" : "%s:%u",
                                         hello->server_name, bumped->port);
    const char *problem = url_parse_authority(authority, &request->arena, &decision->named);
    if (problem)
        return refuse(transaction, (struct failure){ FAILURE_BAD_URL, 400, problem });
    request->facts.server_name = bumped->server_name = decision->named.host;
    decision->standing = NAME_CLAIMED;
    turn_to_name(transaction);
    return check_access_of_name(transaction, step_after_hello);
}

static enum step_result step_read_hello(struct transaction *transaction)
{
    struct connection *connection = transaction->bump->wrapper->connection;
    struct client_hello hello;
    enum client_hello_result result;
    do
        result = client_hello_parse(buffer_span(&connection->input), &hello);
    while (result == CLIENT_HELLO_INCOMPLETE && connection_read(connection));

    if (result == CLIENT_HELLO_INCOMPLETE) {
        if (connection->input_ended || worker.phase != WORKER_SERVING)
            return STEP_FINISHED;
        buffer_shrink(&connection->input);
        if (!alarm_times_out(&transaction->alarm, transaction->request->config->request_start_timeout_ms))
            return STEP_WAIT;
        if (!buffer_length(&connection->input) && tunnels_unsupported(transaction, SPAN("ERR_REQUEST_START_TIMEOUT")))
            return splice_to_target(transaction);
        transaction->request->log.timed_out = true;
        return STEP_FINISHED;
    }
    transaction->request->log.status = 0; /* a later refusal or tunnel has its own */
    if (result == CLIENT_HELLO_COMPLETE)
        return take_hello(transaction, &hello);
    if (result == CLIENT_HELLO_NOT_TLS && tunnels_unsupported(transaction, SPAN("ERR_PROTOCOL_UNKNOWN")))
        return splice_to_target(transaction);
    return refuse(transaction,
                  (struct failure){ FAILURE_UNKNOWN_PROTOCOL, 400, "This tunnel may carry only well-formed TLS." });
}

static enum step_result step_choose(struct transaction *transaction)
{
    struct request *request = transaction->request;
    struct bump_decision *decision = transaction->bump;
    struct acl_facts *facts = checks_facts(request);
    enum verdict verdict;
    while (verdict_needs_fact(verdict = tls_choose_bump(&request->config->tls, facts, &decision->action)))
        if (!checks_find(request, verdict))
            return STEP_WAIT;
    enum bump_action action = decision->action;
    request->log.bump_mode = action_names[action];
    checks_trace(request, &request->config->tls.ssl_bump, action_names[action]);
    if (facts->bump_step != BUMP_STEP_1 && (action == BUMP_PEEK || action == BUMP_STARE))
        return enter_step_3(transaction);
    if (facts->bump_step != BUMP_STEP_1 || action == BUMP_SPLICE || action == BUMP_TERMINATE)
        return carry_out(transaction);
    decision->first_action = action;
    connect_stream_accept(decision->wrapper);
    facts->cannot_challenge = true;
    request->log.code = LOG_NONE_NONE;
    return transaction_go(transaction, step_read_hello);
}

enum step_result step_accept_connect(struct transaction *transaction)
{
    if (!transaction->bump)
        return transaction_go(transaction, step_open_tunnel);
    transaction->bump->target = transaction->request->url; /* which a helper may have rewritten */
    if (transaction->bump->wrapper->action == CONNECT_SPLICED)
        return splice_to_target(transaction);
    transaction->request->facts.bump_step = BUMP_STEP_1;
    return transaction_go(transaction, step_choose);
}

/* Browsers show no answer to a CONNECT, so a refusal is repeated inside TLS. */
static enum step_result step_show_refusal(struct transaction *transaction)
{
    if (transaction->bump->wrapper->bumped.refusal_status)
        connect_stream_decrypt(transaction->bump->wrapper);
    return STEP_FINISHED;
}

static void begin_decision(struct connect_stream *wrapper)
{
    wrapper->transaction->after_reply = step_show_refusal;
    wrapper->transaction->bump = arena_zeroed(&wrapper->transaction->request->arena, sizeof(struct bump_decision));
    wrapper->transaction->bump->wrapper = wrapper;
}

void bump_prepare(struct transaction *transaction)
{
    struct request *request = transaction->request;
    bool port_bumps = request->port->ssl_bump && request->config->tls.ssl_bump.count;
    if (!transaction->bump && !port_bumps)
        return;
    if (!transaction->bump)
        begin_decision(connect_stream_wrap(transaction));
    struct connect_stream *wrapper = transaction->bump->wrapper;
    const struct url *url = &request->url;
    if (!port_bumps || (request->client.intercepted && request->port->kind == PORT_HTTP))
        wrapper->action = CONNECT_SPLICED;
    wrapper->bumped = (struct bumped){
        .host = url->host,
        .port = url->port,
        .host_is_address = url->host_is_address,
        .address = url->address,
        .credentials = http_head_value(&request->head, HTTP_PROXY_AUTHORIZATION),
    };
}

void bump_intercept(struct connection *connection, const struct client_info *client)
{
    struct connect_stream *wrapper = connect_stream_open(connection, client);
    struct transaction *transaction = wrapper->transaction;
    begin_decision(wrapper);
    transaction->request->head.method = SPAN("CONNECT");
    transaction->request->head.target = client_destination_url(client, &transaction->request->arena)->text;
    transaction->request->head.minor_version = 1;
    transaction_start(transaction);
}
