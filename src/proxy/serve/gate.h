/* Carries out what the policy decides. Each is for a step to return: it answers a refusal, or goes on with next. */
#pragma once

#include "proxy/policy/checks.h"
#include "proxy/serve/transaction.h"

/* For the result of a check that the step has just made, and makes again if that has to wait. */
enum step_result gate_obey(struct transaction *transaction, enum policy_result result, const struct failure *refusal,
                           transaction_step *next);

/* Checks a list like http_access, for the client as the facts have it. */
enum step_result gate_check(struct transaction *transaction, const struct rules *rules, transaction_step *next);

/* Follows X-Forwarded-For, and checks http_access. */
enum step_result gate_check_http_access(struct transaction *transaction, transaction_step *next);
