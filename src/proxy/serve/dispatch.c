#include "proxy/serve/dispatch.h"

#include "http/forwarding.h"
#include "proxy/cache/lookup.h"
#include "proxy/peers/route.h"
#include "proxy/policy/checks.h"
#include "proxy/policy/rewrite.h"
#include "proxy/runtime/via.h"
#include "proxy/serve/access.h"
#include "proxy/serve/bump.h"
#include "proxy/serve/error_page.h"

/* RFC 9110 7.6.2. */
static enum step_result answer_as_last_hop(struct transaction *transaction)
{
    if (transaction_method_is(transaction, SPAN("TRACE")))
        return own_reply_send(transaction, 200, SPAN_EMPTY, SPAN("message/http"),
                              forwarding_trace_body(&transaction->request, &transaction->arena));
    return own_reply_send(transaction, 200, SPAN("Allow: GET, HEAD, POST, PUT, DELETE, CONNECT, OPTIONS, TRACE\r\n"),
                          SPAN_EMPTY, SPAN_EMPTY);
}

static struct span allowed_upgrades(struct transaction *transaction)
{
    const struct http_head *request = &transaction->request;
    if (request->minor_version == 0 || transaction->request_has_body ||
        !http_head_lists(request, HTTP_CONNECTION, SPAN("upgrade")))
        return SPAN_EMPTY;
    struct text allowed = text_in_arena(&transaction->arena, 2 * http_head_fields_bytes(request));
    struct http_members offers = { .head = request, .id = HTTP_UPGRADE };
    for (struct span protocol; http_members_next(&offers, &protocol);) {
        if (config_allows_upgrade(transaction->config, protocol, checks_facts(transaction))) {
            text_add(&allowed, allowed.length ? SPAN(", ") : SPAN_EMPTY);
            text_add(&allowed, protocol);
        }
    }
    return text_span(&allowed);
}

/* Rules and logs go on seeing the request as it came, or a client could hide a field by naming it in Connection. */
static void remove_hop_by_hop(struct transaction *transaction)
{
    struct http_head *request = &transaction->request;
    size_t bytes = request->field_count * sizeof(*request->fields);
    struct http_head *received = arena_allocate(&transaction->arena, sizeof(*received) + bytes);
    *received = *request;
    received->fields = (struct http_field *)(received + 1);
    received->field_capacity = received->field_count;
    span_copy(received->fields, (struct span){ (const char *)request->fields, bytes });
    transaction->facts.request = received;
    http_head_remove_hop_by_hop(request);
}

static enum step_result step_send_on(struct transaction *transaction)
{
    transaction->log.code = LOG_TCP_MISS;
    if (http_head_has(&transaction->request, HTTP_UPGRADE))
        transaction->upgrade = allowed_upgrades(transaction);
    transaction->proxy_authorization = http_head_value(&transaction->request, HTTP_PROXY_AUTHORIZATION);
    checks_look_ahead(transaction);
    route_note_request(transaction);
    remove_hop_by_hop(transaction);
    if (transaction_method_is(transaction, SPAN("CONNECT")))
        return transaction_go(transaction, step_accept_connect);
    if (!span_equals(transaction->url.scheme, SPAN("http")) && !span_equals(transaction->url.scheme, SPAN("https")))
        return error_page_send(transaction, FAILURE_UNSUPPORTED, 501, "Only http and https URLs are fetched.");
    if (!forwarding_count_hop(&transaction->request, &transaction->arena))
        return answer_as_last_hop(transaction);
    if (transaction->config->helpers.store_id.program.arguments)
        return rewrite_store_id(transaction, step_consult_cache);
    return transaction_go(transaction, step_consult_cache);
}

static enum step_result step_check_rewritten(struct transaction *transaction)
{
    const struct rules *rules = &transaction->config->access.adapted_http_access;
    return rules->count ? access_check_rules(transaction, rules, step_send_on) : step_send_on(transaction);
}

enum step_result step_dispatch(struct transaction *transaction)
{
    if (via_shows_loop(&transaction->request, transaction->config)) {
        transaction->log.code = LOG_TCP_MISS;
        return error_page_send(transaction, FAILURE_LOOP, 403,
                               "It has passed this proxy before. If two proxies in a chain have the same name, "
                               "give each its own unique_hostname.");
    }
    if (transaction->config->helpers.url_rewrite.program.arguments)
        return rewrite_url(transaction, step_check_rewritten);
    return step_check_rewritten(transaction);
}
