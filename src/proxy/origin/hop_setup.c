#include "proxy/origin/hop_setup.h"

#include "acl/acl.h"
#include "http/http1_head.h"
#include "net/connection_tls.h"
#include "proxy/origin/http1_request.h"
#include "proxy/peers/parent_credentials.h"
#include "proxy/policy/checks.h"
#include "tls/client.h"
#include "tls/diagnosis.h"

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
    VERIFY_CODES_MAX = 256
};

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

/* The first fault in the certificate that the rules do not excuse, or NULL. */
static const struct tls_fault *find_fault(struct request *request, const struct tls_session *session)
{
    struct acl_facts *facts = checks_facts(request);
    const struct tls_fault *faults, *found = NULL;
    for (size_t i = 0, count = tls_client_faults(session, &faults); i < count && !found; i++) {
        facts->certificate_error = code_of(&faults[i]);
        if (!checks_allow_now(request, &request->config->tls.sslproxy_cert_error))
            found = &faults[i];
    }
    facts->certificate_error = 0;
    return found;
}

/* configured is the parent whose TLS options apply, or NULL for tls_outgoing_options. */
static bool secure(struct dial *dial, const struct peer *configured, struct span name, struct failure *failure)
{
    struct request *request = dial->request;
    struct peers *peers = request->route->peers;
    if (!dial->has_spoken) {
        const char *problem, *domain = configured ? configured->tls.domain : peers->config->tls.outgoing.domain;
        struct tls_context *context = peers_tls_context(peers, configured, &problem);
        if (!context)
            return fail(failure, FAILURE_TLS, 503, failure_sentence(dial->arena, "TLS cannot be set up", problem));
        struct tls_session *session = tls_client_connect(context, domain ? span_of(domain) : name);
        if (dial->offers_http2 && (dial->stage == DIAL_SECURES_ORIGIN || !dial->tunnels))
            tls_client_offer_http2(session);
        if (dial->stage == DIAL_SECURES_ORIGIN &&
            (request->client.bumped || request_method_is(request, SPAN("CONNECT"))))
            tls_diagnosis_suggest_splicing(session);
        connection_start_tls(dial->connection, session);
        dial->has_spoken = true;
    }
    enum tls_state state = connection_handshake(dial->connection);
    struct tls_session *session = connection_tls(dial->connection);
    if (state == TLS_FAILED)
        return fail(failure, FAILURE_TLS, 503, tls_diagnose_failure(session, dial->arena));
    if (state != TLS_UNTRUSTED)
        return state == TLS_OPEN;

    const struct tls_fault *fault = find_fault(request, session);
    if (fault) {
        request->log.error_detail = span_of(fault->name);
        dial->gives_up = dial->stage == DIAL_SECURES_ORIGIN; /* it has the same certificate by any way */
        return fail(failure, FAILURE_TLS, 503, tls_diagnose_fault(session, fault, NULL, dial->arena));
    }
    tls_client_excuse_faults(session);
    dial->may_keep = false; /* the rules may not excuse them for the next request */
    dial->certificate_error_allowed |= !look_only_at_the_server(&request->config->tls.sslproxy_cert_error);
    return true;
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
