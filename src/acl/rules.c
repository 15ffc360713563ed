#include "acl/rules.h"

#include <stdlib.h>

static enum acl_match match_rule(const struct rule *rule, const struct acl_facts *facts)
{
    for (size_t i = 0; i < rule->condition_count; i++) {
        const struct condition *condition = &rule->conditions[i];
        enum acl_match match = condition->acl->type->match(condition->acl, facts);
        if (match != ACL_MATCH && match != ACL_NO_MATCH)
            return match;
        if ((match == ACL_MATCH) == condition->negated)
            return ACL_NO_MATCH;
    }
    return ACL_MATCH;
}

enum verdict rules_decide(const struct rules *rules, const struct acl_facts *facts)
{
    for (size_t i = 0; i < rules->count; i++) {
        switch (match_rule(&rules->lines[i], facts)) {
        case ACL_MATCH:
            return rules->lines[i].allows ? VERDICT_ALLOW : VERDICT_DENY;
        case ACL_NEEDS_DESTINATION:
            return VERDICT_NEEDS_DESTINATION;
        case ACL_UNDECIDABLE:
            return VERDICT_DENY;
        case ACL_NO_MATCH:
            break;
        }
    }
    return rules->count && !rules->lines[rules->count - 1].allows ? VERDICT_ALLOW : VERDICT_DENY;
}

void rules_free(struct rules *rules)
{
    for (size_t i = 0; i < rules->count; i++)
        free(rules->lines[i].conditions);
    free(rules->lines);
}
