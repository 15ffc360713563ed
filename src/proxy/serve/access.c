#include "proxy/serve/access.h"

#include "proxy/policy/checks.h"
#include "proxy/request/format_values.h"
#include "proxy/serve/dispatch.h"
#include "proxy/serve/error_page.h"

/* Answers with 403, with 407 for VERDICT_CHALLENGE, or as deny_info says. */
static enum step_result deny(struct transaction *transaction, enum verdict verdict)
{
    transaction->log.code = LOG_TCP_DENIED;
    if (verdict == VERDICT_CHALLENGE && transaction->config->helpers.auth_scheme_count)
        return denial_send(transaction, FAILURE_LOGIN_REQUIRED, 407, checks_challenge(transaction),
                           "This proxy needs a name and password that are allowed to ask for this.");
    return denial_send(transaction, FAILURE_DENIED, 403, SPAN_EMPTY, "This proxy's rules do not allow the request.");
}

static enum step_result step_pass_gate(struct transaction *transaction)
{
    enum verdict verdict = checks_decide(transaction, transaction->gate);
    if (verdict_needs_fact(verdict))
        return STEP_WAIT;
    if (verdict != VERDICT_ALLOW)
        return deny(transaction, verdict);
    return transaction_go(transaction, transaction->when_allowed);
}

enum step_result access_check_rules(struct transaction *transaction, const struct rules *rules,
                                    transaction_step *when_allowed)
{
    transaction->gate = rules;
    transaction->when_allowed = when_allowed;
    return transaction_go(transaction, step_pass_gate);
}

static void follow_forwarded_for(struct transaction *transaction)
{
    struct acl_facts *facts = checks_facts(transaction);
    config_follow_forwarded_for(transaction->config, facts);
    transaction->indirect_client = facts->client;
    if (!transaction->config->access.acl_uses_indirect_client)
        facts->client = transaction->client.peer.address;
}

enum step_result access_check(struct transaction *transaction, transaction_step *when_allowed)
{
    /* What comes inside a tunnel was not written by the proxy that opened it. */
    if (!transaction->gate && !transaction->client.bumped && transaction->config->access.follow_x_forwarded_for.count)
        follow_forwarded_for(transaction);
    return access_check_rules(transaction, &transaction->config->http_access, when_allowed);
}

enum step_result step_check_access(struct transaction *transaction)
{
    const struct access_settings *access = &transaction->config->access;
    if (access->request_header_max_size < HTTP_HEAD_BYTES_MAX && /* which the codecs see to */
        request_head_bytes(transaction) > access->request_header_max_size)
        return error_page_send(transaction, FAILURE_TOO_BIG, 431,
                               "The request's head is larger than this proxy allows.");
    uint64_t limit = access->request_body_max_size;
    if (limit && transaction->request_length != HTTP_LENGTH_UNKNOWN && transaction->request_length > limit)
        return error_page_send(transaction, FAILURE_TOO_BIG, 413, "The upload is larger than this proxy allows.");
    return access_check(transaction, step_dispatch);
}
