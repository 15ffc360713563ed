#include "proxy/policy/policy.h"

#include "proxy/helpers/helpers.h"
#include "proxy/helpers/nonces.h"

static void prepare(const struct config *config)
{
    hashes_prepare();
    nonces_prepare();
}

static void close_helpers(void)
{
    helpers_configure(NULL);
}

const struct feature policy_feature = { .prepare = prepare, .configure = helpers_configure, .close = close_helpers };
