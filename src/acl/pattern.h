/* Regular expressions, compiled to machine code by PCRE2. For one thread only. */
#pragma once

#include "base/span.h"

enum {
    PATTERN_PROBLEM_BYTES = 160
};

enum pattern_result {
    PATTERN_NO_MATCH,
    PATTERN_MATCH,
    PATTERN_GAVE_UP, /* the subject needs more backtracking than a request may cost */
};

struct pattern;

/* Returns NULL, and says why in problem, if source is no regular expression. */
struct pattern *pattern_compile(struct span source, bool ignore_case, char problem[PATTERN_PROBLEM_BYTES]);
enum pattern_result pattern_match(const struct pattern *pattern, struct span subject);
void pattern_free(struct pattern *pattern);
