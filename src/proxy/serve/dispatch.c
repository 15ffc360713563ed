#include "proxy/serve/dispatch.h"

#include "http/forwarding.h"
#include "proxy/peers/route.h"
#include "proxy/policy/access.h"
#include "proxy/policy/rewrite.h"
#include "proxy/runtime/via.h"
#include "proxy/serve/bump.h"
#include "proxy/serve/chain.h"
#include "proxy/serve/gate.h"
#include "proxy/serve/respond.h"

/* RFC 9110 7.6.2. */
static enum step_result answer_as_last_hop(struct transaction *transaction)
{
    struct request *request = transaction->request;
    if (request_method_is(request, SPAN("TRACE")))
        return respond_with_text(transaction, 200, SPAN_EMPTY, SPAN("message/http"),
                                 forwarding_trace_body(&request->head, &request->arena));
    return respond_with_text(transaction, 200, SPAN("Allow: GET, HEAD, POST, PUT, DELETE, CONNECT, OPTIONS, TRACE\r\n"),
                             SPAN_EMPTY, SPAN_EMPTY);
}

static struct span allowed_upgrades(struct request *request)
{
    const struct http_head *head = &request->head;
    if (head->minor_version == 0 || request->has_body || !http_head_lists(head, HTTP_CONNECTION, SPAN("upgrade")))
        return SPAN_EMPTY;
    struct text allowed = text_in_arena(&request->arena, 2 * http_head_fields_bytes(head));
    struct http_members offers = { .head = head, .id = HTTP_UPGRADE };
    for (struct span protocol; http_members_next(&offers, &protocol);) {
        if (config_allows_upgrade(request->config, protocol, checks_facts(request))) {
            text_add(&allowed, allowed.length ? SPAN(", ") : SPAN_EMPTY);
            text_add(&allowed, protocol);
        }
    }
    return text_span(&allowed);
}

/* Rules and logs go on seeing the request as it came, or a client could hide a field by naming it in Connection. */
static void remove_hop_by_hop(struct request *request)
{
    struct http_head *head = &request->head;
    size_t bytes = head->field_count * sizeof(*head->fields);
    struct http_head *received = arena_allocate(&request->arena, sizeof(*received) + bytes);
    *received = *head;
    received->fields = (struct http_field *)(received + 1);
    received->field_capacity = received->field_count;
    span_copy(received->fields, (struct span){ (const char *)head->fields, bytes });
    request->facts.request = received;
    http_head_remove_hop_by_hop(head);
}

static enum step_result step_send_on(struct transaction *transaction)
{
    struct request *request = transaction->request;
    request->log.code = LOG_TCP_MISS;
    if (http_head_has(&request->head, HTTP_UPGRADE))
        request->upgrade = allowed_upgrades(request);
    if (transaction->reply.stream->is_extended_connect && !request->upgrade.length) {
        request->log.code = LOG_TCP_DENIED; /* its client has no use for the answer to a plain GET */
        return respond_with_error(transaction, FAILURE_DENIED, 403,
                                  "This proxy's rules do not allow a switch to that protocol.");
    }
    request->proxy_authorization = http_head_value(&request->head, HTTP_PROXY_AUTHORIZATION);
    if (!transaction->bump) /* which may yet turn to another name */
        checks_look_ahead(request);
    route_note_request(request);
    remove_hop_by_hop(request);
    if (request_method_is(request, SPAN("CONNECT")))
        return transaction_go(transaction, step_accept_connect);
    struct failure refusal;
    if (access_check_scheme(request, &refusal) != POLICY_ALLOWS)
        return respond_with_failure(transaction, &refusal);
    if (!forwarding_count_hop(&request->head, &request->arena))
        return answer_as_last_hop(transaction);
    return respond_from(transaction, chain_open(request));
}

static enum step_result step_rewrite(struct transaction *transaction)
{
    struct failure refusal;
    enum policy_result result = rewrite_url(transaction->request, &refusal);
    return result == POLICY_ALLOWS
               ? gate_check(transaction, &transaction->request->config->access.adapted_http_access, step_send_on)
               : gate_obey(transaction, result, &refusal, NULL);
}

static enum step_result step_check_for_loop(struct transaction *transaction)
{
    if (!via_shows_loop(&transaction->request->head, transaction->request->config))
        return transaction_go(transaction, step_rewrite);
    transaction->request->log.code = LOG_TCP_MISS;
    return respond_with_error(transaction, FAILURE_LOOP, 403,
                              "It has passed this proxy before. If two proxies in a chain have the same name, "
                              "give each its own unique_hostname.");
}

enum step_result step_dispatch(struct transaction *transaction)
{
    struct failure refusal;
    return access_check_sizes(transaction->request, &refusal) == POLICY_ALLOWS
               ? gate_check_http_access(transaction, step_check_for_loop)
               : respond_with_failure(transaction, &refusal);
}
