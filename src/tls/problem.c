#include "tls/problem.h"

#include <limits.h>
#include <openssl/err.h>
#include <stdarg.h>

const char *tls_problem(const char *format, ...)
{
    static char sentence[2 * PATH_MAX];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(sentence, sizeof(sentence), format, arguments);
    va_end(arguments);
    ERR_clear_error();
    return sentence;
}

const char *tls_library_reason(void)
{
    const char *reason = ERR_reason_error_string(ERR_peek_error());
    ERR_clear_error();
    return reason ? reason : "no reason given";
}
