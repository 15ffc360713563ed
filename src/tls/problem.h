/* Sentences on why a TLS call failed. Each lasts until the next one is made. Private to this folder. */
#pragma once

#include "base/common.h"

const char *tls_problem(const char *format, ...) PRINTF_LIKE(1);

/* OpenSSL's words for its first error, which last for ever. Empties its queue of errors. */
const char *tls_library_reason(void);
