/* Regular expressions of which any may match. A short list is joined into one. In a long one, each expression is filed
 * under a few bytes that its matches must contain, and is compiled and tried only when a subject has them. */
#pragma once

#include "acl/pattern.h"

/* A zeroed list is empty. */
struct pattern_list {
    struct stash *stash;
    struct listed_pattern *members;
    size_t member_count;
    struct pattern_index *index;   /* NULL if the list is short */
    const struct pattern **joined; /* of the members that are not in the index */
    size_t joined_count;
};

/* Returns NULL, or what is wrong with expression. One that is known to be good is not tried out. */
const char *pattern_list_add(struct pattern_list *list, struct stash *stash, struct span expression, bool ignore_case,
                             bool known_good);

/* Call once, after the last addition and before the first match. */
void pattern_list_finish(struct pattern_list *list);

enum pattern_result pattern_list_match(const struct pattern_list *list, struct span subject);
