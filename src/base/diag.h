/* Messages for the administrator. They go to standard error until the process has a sink. */
#pragma once

#include "base/span.h"

/* Takes one whole line, with its newline. */
typedef void diag_sink(struct span line);

/* From here on, lines carry the time and process_name and go to sink. NULL returns to standard error. */
void diag_redirect(diag_sink *sink, const char *process_name);

void diag_info(const char *format, ...) PRINTF_LIKE(1);
void diag_warning(const char *format, ...) PRINTF_LIKE(1);
void diag_error(const char *format, ...) PRINTF_LIKE(1);
_Noreturn void diag_fatal(const char *format, ...) PRINTF_LIKE(1);

/* For a condition that may recur fast: true at most once a minute for one *last_ms, which starts at zero. */
bool diag_is_due(int64_t *last_ms);

/* Replaces control characters, so that users' text cannot start a line of its own or steer a terminal. */
void diag_make_printable(char *message);
