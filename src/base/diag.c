#include "base/diag.h"

#include "base/clock.h"
#include "base/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum {
    MESSAGE_BYTES_MAX = 2048,
    REPEAT_AFTER_MS = 60000
};

static diag_sink *current_sink;
static char current_name[32];

void diag_redirect(diag_sink *sink, const char *process_name)
{
    tzset(); /* reads the zone file now, not in the middle of a worker's loop */
    current_sink = sink;
    snprintf(current_name, sizeof(current_name), "%s", process_name);
}

void diag_make_printable(char *message)
{
    for (char *at = message; *at; at++)
        if ((unsigned char)*at < ' ' || *at == 0x7f)
            *at = '?';
}

__attribute__((format(printf, 2, 0))) static void emit(const char *level, const char *format, va_list arguments)
{
    char message[MESSAGE_BYTES_MAX];
    vsnprintf(message, sizeof(message), format, arguments);
    diag_make_printable(message);
    if (!current_sink) {
        fprintf(stderr, "%s: %s%s\n", program_invocation_short_name, level, message);
        return;
    }
    clock_update();
    time_t now = clock_wall_seconds();
    struct tm local;
    char storage[MESSAGE_BYTES_MAX + 128];
    struct text line = TEXT_IN(storage);
    line.length = strftime(storage, sizeof(storage), "%Y/%m/%d %H:%M:%S", localtime_r(&now, &local));
    text_add_format(&line, " %s| %s%s\n", current_name, level, message);
    current_sink(text_span(&line));
}

#define EMIT(level, format)             \
    do {                                \
        va_list arguments;              \
        va_start(arguments, format);    \
        emit(level, format, arguments); \
        va_end(arguments);              \
    } while (0)

void diag_info(const char *format, ...)
{
    EMIT("", format);
}

void diag_warning(const char *format, ...)
{
    EMIT("WARNING: ", format);
}

void diag_error(const char *format, ...)
{
    EMIT("ERROR: ", format);
}

void diag_fatal(const char *format, ...)
{
    EMIT("FATAL: ", format);
    _exit(1);
}

bool diag_is_due(int64_t *last_ms)
{
    if (*last_ms != 0 && clock_steady_ms() - *last_ms < REPEAT_AFTER_MS)
        return false;
    *last_ms = clock_steady_ms();
    return true;
}
