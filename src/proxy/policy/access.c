#include "proxy/policy/access.h"

#include "proxy/request/format_values.h"

enum policy_result access_check(struct request *request, const struct rules *rules, struct failure *refusal)
{
    enum verdict verdict = checks_decide(request, rules);
    if (verdict == VERDICT_ALLOW || verdict_needs_fact(verdict))
        return verdict == VERDICT_ALLOW ? POLICY_ALLOWS : POLICY_WAITS;
    request->log.code = LOG_TCP_DENIED;
    if (verdict == VERDICT_CHALLENGE && request->config->helpers.auth_scheme_count)
        policy_refuse(refusal, FAILURE_LOGIN_REQUIRED, 407,
                      "This proxy needs a name and password that are allowed to ask for this.");
    else
        policy_refuse(refusal, FAILURE_DENIED, 403, "This proxy's rules do not allow the request.");
    refusal->is_by_rule = true;
    return POLICY_REFUSES;
}

void access_follow_forwarded_for(struct request *request)
{
    /* What comes inside a tunnel was not written by the proxy that opened it. */
    if (request->config->access.follow_x_forwarded_for.count == 0 || request->client.bumped)
        return;
    struct acl_facts *facts = checks_facts(request);
    config_follow_forwarded_for(request->config, facts);
    request->indirect_client = facts->client;
    if (!request->config->access.acl_uses_indirect_client)
        facts->client = request->client.peer.address;
}

enum policy_result access_check_sizes(const struct request *request, struct failure *refusal)
{
    const struct access_settings *access = &request->config->access;
    if (access->request_header_max_size < HTTP_HEAD_BYTES_MAX && /* which the codecs see to */
        request_head_bytes(request) > access->request_header_max_size)
        return policy_refuse(refusal, FAILURE_TOO_BIG, 431, "The request's head is larger than this proxy allows.");
    uint64_t limit = access->request_body_max_size;
    if (limit && request->body_length != HTTP_LENGTH_UNKNOWN && request->body_length > limit)
        return policy_refuse(refusal, FAILURE_TOO_BIG, 413, "The upload is larger than this proxy allows.");
    return POLICY_ALLOWS;
}

enum policy_result access_check_scheme(const struct request *request, struct failure *refusal)
{
    return span_equals(request->url.scheme, SPAN("http")) || span_equals(request->url.scheme, SPAN("https"))
               ? POLICY_ALLOWS
               : policy_refuse(refusal, FAILURE_UNSUPPORTED, 501, "Only http and https URLs are fetched.");
}
