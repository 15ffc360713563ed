#include "proxy/policy/access.h"

#include "http/forwarding.h"
#include "proxy/cache/lookup.h"
#include "proxy/error_page.h"
#include "proxy/forward/tunnel.h"
#include "proxy/peers/route.h"
#include "proxy/policy/checks.h"
#include "proxy/via.h"

/* RFC 9110 7.6.2. */
static enum step_result answer_as_last_hop(struct transaction *transaction)
{
    if (transaction_method_is(transaction, SPAN("TRACE")))
        return own_reply_send(transaction, 200, SPAN_EMPTY, SPAN("message/http"),
                              forwarding_trace_body(&transaction->request, &transaction->arena));
    return own_reply_send(transaction, 200, SPAN("Allow: GET, HEAD, POST, PUT, DELETE, CONNECT, OPTIONS, TRACE\r\n"),
                          SPAN_EMPTY, SPAN_EMPTY);
}

static enum step_result dispatch(struct transaction *transaction)
{
    transaction->outcome.code = LOG_TCP_MISS;
    if (via_shows_loop(&transaction->request, transaction->config))
        return error_page_send(transaction, FAILURE_LOOP, 403,
                               "It has passed this proxy before. If two proxies in a chain have the same name, "
                               "give each its own visible_hostname.");
    transaction->proxy_authorization = http_head_value(&transaction->request, HTTP_PROXY_AUTHORIZATION);
    route_note_request(transaction);
    http_head_remove_hop_by_hop(&transaction->request);
    if (transaction_method_is(transaction, SPAN("CONNECT")))
        return transaction_go(transaction, step_open_tunnel);
    if (!span_equals(transaction->url.scheme, SPAN("http")) && !span_equals(transaction->url.scheme, SPAN("https")))
        return error_page_send(transaction, FAILURE_UNSUPPORTED, 501, "Only http and https URLs are fetched.");
    if (!forwarding_count_hop(&transaction->request, &transaction->arena))
        return answer_as_last_hop(transaction);
    return transaction_go(transaction, step_consult_cache);
}

enum step_result access_deny(struct transaction *transaction, enum verdict verdict)
{
    transaction->outcome.code = LOG_TCP_DENIED;
    return error_page_send(transaction, FAILURE_DENIED, 403, "This proxy's rules do not allow the request.");
}

static enum step_result step_pass_gate(struct transaction *transaction)
{
    enum verdict verdict = checks_decide(transaction, transaction->gate);
    if (verdict_needs_fact(verdict))
        return STEP_WAIT;
    if (verdict != VERDICT_ALLOW)
        return access_deny(transaction, verdict);
    return transaction_go(transaction, transaction->when_allowed);
}

enum step_result access_check_rules(struct transaction *transaction, const struct rules *rules,
                                    transaction_step *when_allowed)
{
    transaction->gate = rules;
    transaction->when_allowed = when_allowed;
    return transaction_go(transaction, step_pass_gate);
}

enum step_result access_check(struct transaction *transaction, transaction_step *when_allowed)
{
    return access_check_rules(transaction, &transaction->config->http_access, when_allowed);
}

enum step_result step_check_access(struct transaction *transaction)
{
    return access_check(transaction, dispatch);
}
