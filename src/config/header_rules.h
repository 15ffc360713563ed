/* Removing, replacing and adding the header fields of messages on their way out. */
#pragma once

#include "acl/rules.h"
#include "config/format.h"

struct field_rule {
    struct span name; /* or All, or Other */
    struct rules access;
    struct span replacement; /* data is NULL if a denied field is removed */
};

struct added_field {
    struct span name;
    struct format value;
    struct rule when;
};

struct header_rules {
    struct field_rule *fields;
    size_t field_count;
    struct added_field *added;
    size_t added_count;
};

static inline bool header_rules_exist(const struct header_rules *rules)
{
    return rules->field_count || rules->added_count;
}

/* Whether the field frames the body or says where the request goes, so that no rule may touch it. */
bool header_is_essential(struct span name);

/* Whether a field of this name would be removed or replaced. */
bool header_rules_hide(const struct header_rules *rules, struct span name, struct acl_facts *facts);

/* Returns head as it is to be sent, in arena. Pass a head that has the proxy's own fields already, such as Via
 * and X-Forwarded-For. Never store the result: the rules depend on the client. values may be NULL. */
struct http_head header_rules_apply(const struct header_rules *rules, const struct http_head *head,
                                    struct acl_facts *facts, const struct format_values *values, struct arena *arena);
