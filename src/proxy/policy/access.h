/* Whether a request is served. */
#pragma once

#include "proxy/policy/checks.h"

/* For http_access and lists like it. A refusal is a 403, or a 407 if another login could change it. */
enum policy_result access_check(struct request *request, const struct rules *rules, struct failure *refusal);

/* Call once, before http_access: takes the client to be whom X-Forwarded-For names, as far as that is trusted. */
void access_follow_forwarded_for(struct request *request);

/* request_header_max_size and request_body_max_size, as far as the head tells. */
enum policy_result access_check_sizes(const struct request *request, struct failure *refusal);

enum policy_result access_check_scheme(const struct request *request, struct failure *refusal);
