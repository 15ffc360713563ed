/* Whether a client may have a response, from the origin or the cache: http_reply_access and reply_body_max_size. */
#pragma once

#include "proxy/serve/transaction.h"

static inline bool response_rules_exist(const struct transaction *transaction)
{
    const struct access_settings *access = &transaction->config->access;
    return access->http_reply_access.count || access->reply_body_max_size.count;
}

/* Call before the response starts. length is that of the whole body, or HTTP_LENGTH_UNKNOWN. Returns STEP_CONTINUE if
 * it may be sent, STEP_FINISHED if the client has been told why not, or STEP_WAIT: then call again when woken.
 * It uses the transaction's alarm, and holds on to nothing of response. */
enum step_result response_rules_check(struct transaction *transaction, const struct http_head *response,
                                      uint64_t length);
