/* POSIX extended regular expressions, compiled to machine code by PCRE2. For one thread only. */
#pragma once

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

/* Returns NULL if source is no regular expression; *problem then says why, until the next call. */
const struct pattern *pattern_compile(struct stash *stash, struct span source, bool ignore_case, const char **problem);

enum pattern_result pattern_match(const struct pattern *pattern, struct span subject);

/* Also gives what each group took, which is empty for those that took no part. */
enum pattern_result pattern_capture(const struct pattern *pattern, struct span subject,
                                    struct span groups[PATTERN_GROUPS_MAX]);

/* Matches if any of its expressions does. They are joined into a few large ones. A zeroed list is empty. */
struct pattern_list {
    struct span *sources; /* in PCRE2's syntax */
    size_t source_count;
    const struct pattern **joined;
    size_t joined_count;
};

/* Returns NULL, or what is wrong with source. One that is known to be good is not tried out. */
const char *pattern_list_add(struct pattern_list *list, struct stash *stash, struct span source, bool ignore_case,
                             bool known_good);

/* Call once, after the last addition and before the first match. */
void pattern_list_finish(struct pattern_list *list, struct stash *stash);

enum pattern_result pattern_list_match(const struct pattern_list *list, struct span subject);
