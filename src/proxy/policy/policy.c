#include "proxy/policy/policy.h"

#include "proxy/policy/helpers.h"
#include "proxy/policy/nonces.h"

static void prepare(const struct config *config)
{
    digests_prepare();
    nonces_prepare();
}

static void close_helpers(void)
{
    helpers_configure(NULL);
}

const struct feature policy_feature = { .prepare = prepare, .configure = helpers_configure, .close = close_helpers };
