#include "acl/rules.h"

#include "acl/acl.h"

static enum verdict match_rule(const struct rule *rule, struct acl_facts *facts, bool can_wait);

static enum verdict match_acl(const struct acl *acl, struct acl_facts *facts, bool can_wait)
{
    facts->trail.acl = acl;
    enum verdict verdict = VERDICT_DENY;
    if (!acl->type->match) {
        for (size_t i = 0; i < acl->members.count && verdict == VERDICT_DENY; i++)
            verdict = match_rule(&acl->members.lines[i], facts, can_wait);
        return verdict;
    }
    if ((acl->type->traits & ACL_ON_URL) && !facts->url)
        return VERDICT_DENY;
    verdict = acl->type->match(acl, facts);
    if (can_wait || verdict <= VERDICT_ALLOW)
        return verdict;
    bool lacks_lookup = verdict_needs_fact(verdict) && verdict < VERDICT_NEEDS_LOGIN;
    return lacks_lookup ? VERDICT_DENY : VERDICT_DOUBT;
}

static enum verdict match_rule(const struct rule *rule, struct acl_facts *facts, bool can_wait)
{
    for (size_t i = 0; i < rule->condition_count; i++) {
        const struct condition *condition = &rule->conditions[i];
        enum verdict verdict = match_acl(condition->acl, facts, can_wait);
        if (verdict > VERDICT_ALLOW)
            return verdict;
        if ((verdict == VERDICT_ALLOW) == condition->negated)
            return VERDICT_DENY;
    }
    return VERDICT_ALLOW;
}

static enum verdict find_rule(const struct rules *rules, uint64_t skipped_values, struct acl_facts *facts,
                              bool can_wait)
{
    facts->trail = (struct acl_trail){ 0 };
    for (size_t i = 0; i < rules->count; i++) {
        const struct rule *rule = &rules->lines[i];
        if (skipped_values && skipped_values >> rule->value & 1)
            continue;
        enum verdict verdict = match_rule(rule, facts, can_wait);
        if (verdict != VERDICT_DENY) {
            facts->trail.rule = rule;
            return verdict;
        }
    }
    return VERDICT_DENY;
}

static enum verdict decide(const struct rules *rules, struct acl_facts *facts, bool can_wait)
{
    enum verdict found = find_rule(rules, 0, facts, can_wait);
    if (rules->count == 0)
        return verdict_if(rules->allows_when_empty);
    if (found == VERDICT_DOUBT || (found == VERDICT_CHALLENGE && rules->allows_in_doubt))
        return verdict_if(rules->allows_in_doubt);
    if (found > VERDICT_ALLOW)
        return found;
    if (found == VERDICT_ALLOW ? facts->trail.rule->allows : !rules->lines[rules->count - 1].allows)
        return VERDICT_ALLOW;
    bool denied_by_login = facts->trail.acl && facts->trail.acl->needs_login && !facts->cannot_challenge;
    return denied_by_login ? VERDICT_CHALLENGE : VERDICT_DENY;
}

enum verdict rules_decide(const struct rules *rules, struct acl_facts *facts)
{
    return decide(rules, facts, true);
}

bool rules_allow_now(const struct rules *rules, struct acl_facts *facts)
{
    return decide(rules, facts, false) == VERDICT_ALLOW;
}

enum verdict rules_choose(const struct rules *rules, uint64_t skipped_values, struct acl_facts *facts)
{
    return find_rule(rules, skipped_values, facts, true);
}

uint64_t rules_value_now(const struct rules *rules, struct acl_facts *facts, uint64_t fallback)
{
    for (size_t i = 0; i < rules->count; i++)
        if (rule_matches_now(&rules->lines[i], facts))
            return rules->lines[i].value;
    return fallback;
}

bool rule_matches_now(const struct rule *rule, struct acl_facts *facts)
{
    return match_rule(rule, facts, false) == VERDICT_ALLOW;
}
