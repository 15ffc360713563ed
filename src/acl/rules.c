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
    facts->trail = (struct acl_trail){ .spelling = facts->spelling };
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

static enum verdict decide_for_spelling(const struct rules *rules, struct acl_facts *facts, bool can_wait)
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

/* Those that the check just made must be repeated for. */
static const struct url_spellings *spellings_to_check(struct acl_facts *facts)
{
    static const struct url_spellings none;
    return facts->path_was_seen ? acl_facts_spellings(facts) : &none;
}

static bool is_lenient(const struct rules *rules, enum verdict verdict)
{
    return rules->allows_in_doubt ? verdict == VERDICT_DENY || verdict == VERDICT_CHALLENGE : verdict == VERDICT_ALLOW;
}

static const struct rule *first_to_see_path(const struct rules *rules, struct acl_facts *facts)
{
    facts->path_was_seen = false;
    for (size_t i = 0; i < rules->count; i++) {
        match_rule(&rules->lines[i], facts, false);
        if (facts->path_was_seen)
            return &rules->lines[i];
    }
    return NULL;
}

static enum verdict decide(const struct rules *rules, struct acl_facts *facts, bool can_wait)
{
    facts->path_was_seen = false;
    enum verdict verdict = decide_for_spelling(rules, facts, can_wait);
    if (!is_lenient(rules, verdict))
        return verdict;
    const struct url_spellings *spellings = spellings_to_check(facts);
    for (unsigned i = 1; i <= spellings->count; i++) {
        struct acl_facts respelled = acl_facts_in_spelling(facts, i);
        enum verdict other = decide_for_spelling(rules, &respelled, can_wait);
        if (!is_lenient(rules, other)) {
            facts->trail = respelled.trail;
            facts->trail.url = respelled.url;
            return other;
        }
    }
    if (!spellings->is_ambiguous)
        return verdict;
    const struct rule *rule = first_to_see_path(rules, facts);
    facts->trail = (struct acl_trail){ .rule = rule, .is_ambiguous = true };
    return verdict_if(rules->allows_in_doubt);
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

static uint64_t value_for_spelling(const struct rules *rules, struct acl_facts *facts, uint64_t fallback)
{
    for (size_t i = 0; i < rules->count; i++)
        if (match_rule(&rules->lines[i], facts, false) == VERDICT_ALLOW)
            return rules->lines[i].value;
    return fallback;
}

uint64_t rules_value_now(const struct rules *rules, struct acl_facts *facts, uint64_t fallback)
{
    facts->path_was_seen = false;
    uint64_t least = value_for_spelling(rules, facts, fallback);
    const struct url_spellings *spellings = spellings_to_check(facts);
    for (unsigned i = 1; i <= spellings->count; i++) {
        struct acl_facts respelled = acl_facts_in_spelling(facts, i);
        uint64_t value = value_for_spelling(rules, &respelled, fallback);
        least = MIN(least, value);
    }
    for (size_t i = 0; spellings->is_ambiguous && i < rules->count; i++)
        least = MIN(least, MIN(rules->lines[i].value, fallback));
    return least;
}

/* Whether the line gives wanted for some spelling. */
static bool may_give(const struct rule *rule, struct acl_facts *facts, bool wanted)
{
    facts->path_was_seen = false;
    if ((match_rule(rule, facts, false) == VERDICT_ALLOW) == wanted)
        return true;
    const struct url_spellings *spellings = spellings_to_check(facts);
    for (unsigned i = 1; i <= spellings->count; i++) {
        struct acl_facts respelled = acl_facts_in_spelling(facts, i);
        if ((match_rule(rule, &respelled, false) == VERDICT_ALLOW) == wanted)
            return true;
    }
    return spellings->is_ambiguous;
}

bool rule_matches_now(const struct rule *rule, struct acl_facts *facts)
{
    return !may_give(rule, facts, false);
}

bool rule_may_match_now(const struct rule *rule, struct acl_facts *facts)
{
    return may_give(rule, facts, true);
}
