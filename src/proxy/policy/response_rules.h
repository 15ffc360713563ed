/* Whether a client may have a response, from the origin or the cache: http_reply_access and reply_body_max_size. */
#pragma once

#include "proxy/policy/checks.h"

static inline bool response_rules_exist(const struct request *request)
{
    const struct access_settings *access = &request->config->access;
    return access->http_reply_access.count || access->reply_body_max_size.count;
}

/* length is that of the body, or HTTP_LENGTH_UNKNOWN. It sets the request's response_bytes_max, and holds on to nothing
 * of response. */
enum policy_result response_rules_check(struct request *request, const struct http_head *response, uint64_t length,
                                        struct failure *refusal);
