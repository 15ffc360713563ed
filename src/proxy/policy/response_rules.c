#include "proxy/policy/response_rules.h"

#include "proxy/policy/checks.h"
#include "proxy/serve/error_page.h"

/* A part counts as the whole that it is from, or any file could be had in pieces. */
static uint64_t whole_length(const struct http_head *response, uint64_t length)
{
    struct span range = http_head_value(response, HTTP_CONTENT_RANGE);
    span_cut(&range, '/');
    uint64_t whole;
    return response->status == 206 && span_parse_number(range, &whole) ? whole : length;
}

/* A stored head has no Content-Length, and a rule on it must hold for hits too. */
static struct http_head with_length(struct transaction *transaction, const struct http_head *response, uint64_t length)
{
    struct http_head head = *response;
    if (length != HTTP_LENGTH_UNKNOWN && !http_head_has(&head, HTTP_CONTENT_LENGTH)) {
        struct text number = text_in_arena(&transaction->arena, sizeof("18446744073709551615"));
        text_add_number(&number, length);
        http_head_add(&head, &transaction->arena, SPAN("Content-Length"), text_span(&number));
    }
    return head;
}

enum step_result response_rules_check(struct transaction *transaction, const struct http_head *response,
                                      uint64_t length)
{
    if (!transaction->stream || !http_status_allows_body(response->status))
        return STEP_CONTINUE;
    const struct access_settings *access = &transaction->config->access;
    struct acl_facts *facts = checks_facts(transaction);
    struct http_head shown = with_length(transaction, response, length);
    facts->response = &shown;
    uint64_t limit = rules_value_now(&access->reply_body_max_size, facts, UINT64_MAX);
    length = whole_length(response, length);
    bool too_big = length != HTTP_LENGTH_UNKNOWN && length > limit && reply_has_body(transaction, response->status);
    enum verdict verdict = too_big ? VERDICT_DENY : checks_decide(transaction, &access->http_reply_access);
    facts->response = NULL;
    if (verdict_needs_fact(verdict))
        return STEP_WAIT;
    if (verdict == VERDICT_ALLOW) {
        transaction->body_allowance = length == HTTP_LENGTH_UNKNOWN ? limit : UINT64_MAX;
        return STEP_CONTINUE;
    }
    transaction->log.code = LOG_TCP_DENIED_REPLY;
    if (too_big)
        return error_page_send(transaction, FAILURE_TOO_BIG, 403, "The response is larger than this proxy allows.");
    return denial_send(transaction, FAILURE_DENIED, 403, SPAN_EMPTY, "This proxy's rules do not allow the response.");
}
