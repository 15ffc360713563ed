/* Checks a request's credentials with the auth_param helpers, and words the challenge for those that have none. */
#pragma once

#include "proxy/helpers/credentials.h"
#include "proxy/helpers/helper_query.h"

/* Zeroed at first. */
struct login {
    struct credentials credentials;
    const struct auth_scheme *scheme;
    struct helper_query query;
    bool has_credentials;
    bool is_stale; /* the password is right but the nonce is spent, so a browser need not ask its user again */
};

/* Returns true once facts.login is known; until then the request must wait and call again. */
bool login_check(struct login *login, struct request *request);

/* The Proxy-Authenticate lines, in the request's arena. */
struct span login_write_challenges(struct request *request, bool is_stale);
