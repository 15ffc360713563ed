#include "proxy/serve/gate.h"

#include "proxy/policy/access.h"
#include "proxy/serve/respond.h"

enum step_result gate_obey(struct transaction *transaction, enum policy_result result, const struct failure *refusal,
                           transaction_step *next)
{
    if (result == POLICY_WAITS)
        return STEP_WAIT;
    return result == POLICY_ALLOWS ? transaction_go(transaction, next) : respond_with_failure(transaction, refusal);
}

static enum step_result step_check(struct transaction *transaction)
{
    struct failure refusal;
    enum policy_result result = access_check(transaction->request, transaction->gate, &refusal);
    return gate_obey(transaction, result, &refusal, transaction->after_gate);
}

enum step_result gate_check(struct transaction *transaction, const struct rules *rules, transaction_step *next)
{
    trace_offer(transaction->request); /* a gate follows each change of the URL or the client */
    transaction->gate = rules;
    transaction->after_gate = next;
    return transaction_go(transaction, step_check);
}

enum step_result gate_check_http_access(struct transaction *transaction, transaction_step *next)
{
    access_follow_forwarded_for(transaction->request);
    return gate_check(transaction, &transaction->request->config->http_access, next);
}
