#include "proxy/secure/secure.h"

const struct feature secure_feature = { 0 };
