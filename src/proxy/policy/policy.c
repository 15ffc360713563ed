#include "proxy/policy/policy.h"

const struct feature policy_feature = { 0 };
