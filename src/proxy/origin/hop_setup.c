#include "proxy/origin/hop_setup.h"

#include "acl/acl.h"
#include "base/clock.h"
#include "http/http1_head.h"
#include "net/connection_tls.h"
#include "proxy/origin/http1_request.h"
#include "proxy/peers/parent_credentials.h"
#include "proxy/policy/checks.h"
#include "tls/client.h"
#include "tls/diagnosis.h"
#include "tls/resumption.h"

static bool is_about_the_server(const struct acl *acl)
{
    static const char *const types[] = { "dst",  "dstdomain",        "dstdom_regex",          "ssl_error",
                                         "port", "ssl::server_name", "ssl::server_name_regex" };
    for (size_t i = 0; i < COUNT_OF(types); i++)
        if (strcmp(acl->type->name, types[i]) == 0)
            return true;
    return strcmp(acl->name, "all") == 0;
}

static bool look_only_at_the_server(const struct rules *rules)
{
    for (const struct rule *rule = rules->lines; rule != rules->lines + rules->count; rule++)
        for (size_t i = 0; i < rule->condition_count; i++)
            if (!is_about_the_server(rule->conditions[i].acl))
                return false;
    return true;
}

enum {
    VERIFY_CODES_MAX = 256,
    RESUMPTION_PATIENCE_MS = 5000,
};

bool (*hop_setup_fetch_issuers)(struct request *request, struct connection *connection, struct arena *arena,
                                const char **outcome);

const struct failure parent_refuses_login = { FAILURE_CANNOT_FORWARD, 502,
                                              "The parent proxy wants another login; see login= of cache_peer." };

const char *failure_sentence(struct arena *arena, const char *start, const char *cause)
{
    return arena_format(arena, "%s: %s.", start, cause).data;
}

static bool fail(struct failure *failure, enum failure_kind kind, unsigned status, const char *cause)
{
    *failure = (struct failure){ kind, status, cause };
    return false;
}

/* OpenSSL's number, which ssl_error ACLs hold. */
static int code_of(const struct tls_fault *fault)
{
    for (int code = 1; code < VERIFY_CODES_MAX; code++)
        if (strcmp(tls_fault_of(code).name, fault->name) == 0)
            return code;
    return 1;
}

/* A fault that the rules do not excuse, or NULL. One that no other issuer could mend comes first. */
static const struct tls_fault *find_fault(struct request *request, const struct tls_session *session)
{
    struct acl_facts *facts = checks_facts(request);
    const struct tls_fault *faults, *found = NULL;
    for (size_t i = 0, count = tls_client_faults(session, &faults); i < count; i++) {
        facts->certificate_error = code_of(&faults[i]);
        bool would_count = !found || (found->is_in_path && !faults[i].is_in_path);
        if (would_count && !checks_allow_now(request, &request->config->tls.sslproxy_cert_error))
            found = &faults[i];
    }
    facts->certificate_error = 0;
    return found;
}

/* Has the dial connect to the same hop once more, if there is time. */
static bool start_over(struct dial *dial, const char *why)
{
    if (clock_steady_ms() >= dial->deadline_ms)
        return false;
    TRACE(dial->request, "origin", "connecting again, since %s", why);
    dial_start_over(dial);
    task_wake(request_task(dial->request));
    return true;
}

/* A server could tell by a session that two connections have one client, so they must come by the same way. And a
 * client may have any server asked for any name, so what is remembered of a server goes by where it was found. */
static struct span destination_of(const struct dial *dial)
{
    const struct request *request = dial->request;
    const struct peer *peer = dial->hop->peer;
    bool is_parent = peer && dial->stage == DIAL_SECURES_PARENT;
    struct span host = is_parent ? span_of(peer->host) : request->url.host;
    char chosen[ADDRESS_TEXT_BYTES], outgoing[ADDRESS_TEXT_BYTES];
    if (request->client.host_unverified)
        host = span_of(endpoint_name(&dial->connection->peer, chosen));
    return arena_format(dial->arena, "%.*s:%u %s %s", SPAN_ARGS(host), is_parent ? peer->port : request->url.port,
                        endpoint_name(&(struct endpoint){ dial->tag.outgoing }, outgoing), peer ? peer->name : "");
}

static void start_handshake(struct dial *dial, struct tls_session *session)
{
    const struct request *request = dial->request;
    bool is_origin = dial->stage == DIAL_SECURES_ORIGIN;
    bool is_for_bump_rules = is_origin && request_method_is(request, SPAN("CONNECT"));
    if (dial->offers_http2 && (is_origin || !dial->tunnels))
        tls_client_offer_http2(session);
    if (is_for_bump_rules)
        tls_client_want_only_certificate(session);
    if (is_for_bump_rules || (is_origin && request->client.bumped))
        tls_diagnosis_suggest_splicing(session);
    if (tls_resumption_start(session, destination_of(dial))) /* in place of the stage's own time limit */
        alarm_set(&dial->alarm, MIN(RESUMPTION_PATIENCE_MS, request->config->connect_timeout_ms));
    connection_start_tls(dial->connection, session);
}

static bool judge_faults(struct dial *dial, struct failure *failure)
{
    struct request *request = dial->request;
    struct connection *connection = dial->connection;
    struct tls_session *session = connection_tls(connection);
    const struct tls_fault *fault = find_fault(request, session);
    const char *fetch_outcome = NULL;
    bool is_fetching = connection->companion;
    if (hop_setup_fetch_issuers && (is_fetching || (fault && fault->is_in_path))) {
        if (!hop_setup_fetch_issuers(request, connection, dial->arena, &fetch_outcome))
            return false;
        if (tls_session_state(session) == TLS_FAILED)
            return fail(failure, FAILURE_TLS, 503, tls_diagnose_failure(session, dial->arena));
        if (tls_session_state(session) == TLS_OPEN)
            return !connection->peer_closing || !start_over(dial, "the server did not wait for its issuer's fetch");
        fault = find_fault(request, session);
    }
    if (fault) {
        request->log.error_detail = span_of(fault->name);
        dial->gives_up = dial->stage == DIAL_SECURES_ORIGIN; /* it has the same certificate by any way */
        return fail(failure, FAILURE_TLS, 503,
                    tls_diagnose_fault(session, fault, fault->is_in_path ? fetch_outcome : NULL, dial->arena));
    }
    tls_client_excuse_faults(session);
    dial->may_keep = false; /* the rules may not excuse them for the next request */
    dial->certificate_error_allowed |= !look_only_at_the_server(&request->config->tls.sslproxy_cert_error);
    return true;
}

/* configured is the parent whose TLS options apply, or NULL for tls_outgoing_options. */
static bool secure(struct dial *dial, const struct peer *configured, struct span name, struct failure *failure)
{
    struct peers *peers = dial->request->route->peers;
    if (!dial->has_spoken) {
        const char *problem, *domain = configured ? configured->tls.domain : peers->config->tls.outgoing.domain;
        struct tls_context *context = peers_tls_context(peers, configured, &problem);
        if (!context)
            return fail(failure, FAILURE_TLS, 503, failure_sentence(dial->arena, "TLS cannot be set up", problem));
        start_handshake(dial, tls_client_connect(context, domain ? span_of(domain) : name));
        dial->has_spoken = true;
    }
    struct tls_session *session = connection_tls(dial->connection);
    bool was_shaking = tls_session_state(session) == TLS_HANDSHAKING;
    enum tls_state state = connection_handshake(dial->connection);
    bool has_stalled = state == TLS_HANDSHAKING && alarm_has_rung(&dial->alarm);
    if ((state == TLS_FAILED || has_stalled) && tls_resumption_fall_back(session) &&
        start_over(dial, "a plainer handshake may work"))
        return false;
    if (state == TLS_FAILED)
        return fail(failure, FAILURE_TLS, 503, tls_diagnose_failure(session, dial->arena));
    if (state != TLS_UNTRUSTED)
        return state == TLS_OPEN;
    if (was_shaking) /* a fetch of issuers has a time limit of its own */
        alarm_clear(&dial->alarm);
    return judge_faults(dial, failure);
}

bool hop_setup_secure_parent(struct dial *dial, struct failure *failure)
{
    const struct peer *peer = dial->hop->peer;
    return !peer || !peer->uses_tls ||
           secure(dial, dial->hop->is_old_owner ? NULL : peer, span_of(peer->host), failure);
}

bool hop_setup_secure_origin(struct dial *dial, struct failure *failure)
{
    return !dial->wants_tls || dial_proxy(dial) || secure(dial, NULL, dial->server_name, failure);
}

bool hop_setup_explain_loss(const struct connection *connection, struct arena *arena, struct failure *failure)
{
    const struct tls_session *session = connection_tls(connection);
    bool has_ended = connection->input_ended || connection->error;
    const char *cause = session && has_ended ? tls_diagnose_loss(session, arena) : NULL;
    if (cause)
        fail(failure, FAILURE_TLS, 503, cause);
    return cause;
}

static bool take_refusal(struct dial *dial, const struct http_head *response, struct failure *failure)
{
    dial->gives_up = response->status < 500;
    if (response->status == 407 && parent_takes_client_login(dial->hop->peer) &&
        !dial->request->facts.cannot_challenge && request_method_is(dial->request, SPAN("CONNECT"))) {
        dial->challenge = parent_challenge(response, dial->arena);
        return fail(failure, FAILURE_LOGIN_REQUIRED, 407, "The parent proxy wants a login.");
    }
    if (response->status == 407) {
        *failure = parent_refuses_login;
        return false;
    }
    struct span cause = arena_format(dial->arena, "The parent proxy answered CONNECT with %u.", response->status);
    bool says_why = response->status == 403 || response->status == 503 || response->status == 504;
    return fail(failure, FAILURE_CANNOT_FORWARD, says_why ? response->status : 502, cause.data);
}

bool hop_setup_ask_for_tunnel(struct dial *dial, struct failure *failure)
{
    if (!dial->tunnels)
        return true;
    struct connection *connection = dial->connection;
    if (!dial->has_spoken) {
        struct span head = http1_request_write_connect(dial);
        connection_send(connection, &head, 1);
        dial->has_spoken = true;
        dial->searched = 0;
    }
    size_t head_bytes;
    while (!(head_bytes = http1_head_length(buffer_span(&connection->input), &dial->searched))) {
        struct span input = buffer_span(&connection->input);
        if (input.length > HTTP_HEAD_BYTES_MAX || !http1_may_start_response(input))
            return fail(failure, FAILURE_CANNOT_FORWARD, 502, "The parent proxy's answer to CONNECT is not HTTP.");
        if (!connection_read(connection))
            return connection->input_ended && !hop_setup_explain_loss(connection, dial->arena, failure) &&
                   fail(failure, FAILURE_CANNOT_FORWARD, 502, "The parent proxy did not answer CONNECT.");
    }
    struct span text = arena_copy(dial->arena, span_first(buffer_span(&connection->input), head_bytes));
    buffer_consume(&connection->input, head_bytes);
    struct http_head response;
    struct http1_framing framing;
    struct http1_error error;
    if (!http1_parse_response(text, true, dial->arena, &response, &framing, &error))
        return fail(failure, FAILURE_CANNOT_FORWARD, 502, error.reason);
    return response.status / 100 == 2 || take_refusal(dial, &response, failure);
}
