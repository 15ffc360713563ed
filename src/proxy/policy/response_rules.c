#include "proxy/policy/response_rules.h"

/* A part counts as the whole that it is from, or any file could be had in pieces. */
static uint64_t whole_length(const struct http_head *response, uint64_t length)
{
    struct span range = http_head_value(response, HTTP_CONTENT_RANGE);
    span_cut(&range, '/');
    uint64_t whole;
    return response->status == 206 && span_parse_number(range, &whole) ? whole : length;
}

/* A stored head has no Content-Length, and a rule on it must hold for hits too. */
static struct http_head with_length(struct request *request, const struct http_head *response, uint64_t length)
{
    struct http_head head = *response;
    if (length != HTTP_LENGTH_UNKNOWN && !http_head_has(&head, HTTP_CONTENT_LENGTH)) {
        struct text number = text_in_arena(&request->arena, sizeof("18446744073709551615"));
        text_add_number(&number, length);
        http_head_add(&head, &request->arena, SPAN("Content-Length"), text_span(&number));
    }
    return head;
}

enum policy_result response_rules_check(struct request *request, const struct http_head *response, uint64_t length,
                                        struct failure *refusal)
{
    if (!http_status_allows_body(response->status))
        return POLICY_ALLOWS;
    const struct access_settings *access = &request->config->access;
    struct acl_facts *facts = checks_facts(request);
    struct http_head shown = with_length(request, response, length);
    facts->response = &shown;
    uint64_t limit = rules_value_now(&access->reply_body_max_size, facts, UINT64_MAX);
    length = whole_length(response, length);
    bool too_big = length != HTTP_LENGTH_UNKNOWN && length > limit && request_gets_body(request, response->status);
    enum verdict verdict = too_big ? VERDICT_DENY : checks_decide(request, &access->http_reply_access);
    facts->response = NULL;
    if (verdict_needs_fact(verdict))
        return POLICY_WAITS;
    if (verdict == VERDICT_ALLOW) {
        request->response_bytes_max = length == HTTP_LENGTH_UNKNOWN ? limit : UINT64_MAX;
        return POLICY_ALLOWS;
    }
    request->log.code = LOG_TCP_DENIED_REPLY;
    if (too_big)
        return policy_refuse(refusal, FAILURE_TOO_BIG, 403, "The response is larger than this proxy allows.");
    *refusal =
        (struct failure){ FAILURE_DENIED, 403, "This proxy's rules do not allow the response.", .is_by_rule = true };
    return POLICY_REFUSES;
}
