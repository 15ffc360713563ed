/* A list of allow and deny lines, such as http_access. The first line whose ACLs all match decides. */
#pragma once

#include "acl/acl.h"

struct condition {
    const struct acl *acl;
    bool negated;
};

struct rule {
    bool allows;
    struct condition *conditions;
    size_t condition_count;
};

struct rules {
    struct rule *lines;
    size_t count;
};

enum verdict {
    VERDICT_DENY,
    VERDICT_ALLOW,
    VERDICT_NEEDS_DESTINATION, /* resolve the URL's host and ask again */
};

/* If no line matches, the verdict is the opposite of the last line's; with no lines, or in doubt, it is to deny. */
enum verdict rules_decide(const struct rules *rules, const struct acl_facts *facts);

void rules_free(struct rules *rules);
