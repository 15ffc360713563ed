/* Rewrites a POSIX extended regular expression, as the GNU C library and so Squid read it, in PCRE2's syntax.
 * The two differ: here a backslash in brackets is itself, \d is the letter d, and a+? means (a+)?. */
#pragma once

#include "base/text.h"

/* The most that one byte of expression turns into. */
enum {
    POSIX_REGEX_GROWTH = 10
};

/* The longest run of plain bytes that every match contains, in lower case, as far as it fits. */
struct required_text {
    char bytes[31];
    uint8_t length;
};

/* Appends the translation to out. Returns NULL, or what is wrong with expression. */
const char *posix_regex_translate(struct span expression, struct text *out, struct required_text *required);
