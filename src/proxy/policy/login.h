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

/* Returns true once facts.login is known; until then the transaction must wait and call again. */
bool login_check(struct login *login, struct transaction *transaction);

/* The Proxy-Authenticate lines, in the transaction's arena. */
struct span login_write_challenges(struct transaction *transaction, bool is_stale);
