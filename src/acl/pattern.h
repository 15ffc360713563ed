/* POSIX extended regular expressions, compiled to machine code by PCRE2. For one thread only. */
#pragma once

#include "acl/posix_regex.h"
#include "acl/stash.h"

enum {
    PATTERN_GROUPS_MAX = 10 /* the whole match, and nine groups */
};

enum pattern_result {
    PATTERN_NO_MATCH,
    PATTERN_MATCH,
    PATTERN_GAVE_UP, /* the subject needs more backtracking than a request may cost */
};

struct pattern;

struct translated_pattern {
    struct span text; /* one group, in PCRE2's syntax */
    struct required_text required;
};

/* Returns NULL if expression is no regular expression; *problem then says why, until the next call. */
const struct pattern *pattern_compile(struct stash *stash, struct span expression, bool ignore_case,
                                      const char **problem);

enum pattern_result pattern_match(const struct pattern *pattern, struct span subject);

/* Also gives what each group took, which is empty for those that took no part. */
enum pattern_result pattern_capture(const struct pattern *pattern, struct span subject,
                                    struct span groups[PATTERN_GROUPS_MAX]);

/* The two halves of pattern_compile(), for pattern lists. The first returns NULL or the problem. */
const char *pattern_translate(struct stash *stash, struct span expression, bool ignore_case,
                              struct translated_pattern *result);
const struct pattern *pattern_compile_translated(struct stash *stash, struct span translated, const char **problem);

/* Returns NULL if translated would compile, or else the problem. Keeps nothing. */
const char *pattern_check_translated(struct span translated);

/* For where a list of names will do: whether name is one of them, in any letter case. None is empty, and a final * in
 * one stands for anything. */
bool pattern_names_cover(const struct span *names, size_t count, struct span name);
