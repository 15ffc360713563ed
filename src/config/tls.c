#include "config/tls.h"

#include "acl/acl.h"

#define ACTION(action) (UINT64_C(1) << (action))

static uint64_t impossible_actions(enum bump_step step, enum bump_action previous)
{
    uint64_t actions = step > BUMP_STEP_1 ? ACTION(BUMP_LEGACY_SPLICE) | ACTION(BUMP_LEGACY_BUMP) : 0;
    if (step == BUMP_STEP_3)
        actions |= ACTION(BUMP_PEEK) | ACTION(BUMP_STARE) | ACTION(previous == BUMP_PEEK ? BUMP_BUMP : BUMP_SPLICE);
    return actions;
}

enum verdict tls_choose_bump(const struct tls_settings *settings, struct acl_facts *facts, enum bump_action *action)
{
    enum verdict verdict = rules_choose(&settings->ssl_bump, impossible_actions(facts->bump_step, *action), facts);
    if (verdict_needs_fact(verdict))
        return verdict;
    if (verdict == VERDICT_ALLOW)
        *action = (enum bump_action)facts->trail.rule->value;
    else if (verdict == VERDICT_DENY)
        *action = facts->bump_step > BUMP_STEP_1 && *action == BUMP_STARE ? BUMP_BUMP : BUMP_SPLICE;
    else
        *action = BUMP_TERMINATE;
    if (*action >= BUMP_LEGACY_SPLICE)
        *action = *action == BUMP_LEGACY_BUMP ? BUMP_BUMP : BUMP_SPLICE;
    return VERDICT_ALLOW;
}

static bool looks_at_certificate(const struct rule *rule)
{
    for (size_t i = 0; i < rule->condition_count; i++) {
        const struct acl *acl = rule->conditions[i].acl;
        if (span_starts_with(span_of(acl->type->name), SPAN("ssl::server_name")) &&
            acl->server_name_choice != SERVER_NAME_FROM_CLIENT)
            return true;
        for (size_t member = 0; member < acl->members.count; member++)
            if (looks_at_certificate(&acl->members.lines[member]))
                return true;
    }
    return false;
}

/* All that the third step can still change is whether to terminate. */
bool tls_bump_needs_certificate(const struct tls_settings *settings, enum bump_action previous)
{
    const struct rules *rules = &settings->ssl_bump;
    bool names_count = false;
    for (const struct rule *rule = rules->lines; rule < rules->lines + rules->count; rule++) {
        if (rule->value == BUMP_TERMINATE || rule->value == (previous == BUMP_PEEK ? BUMP_SPLICE : BUMP_BUMP))
            names_count |= looks_at_certificate(rule);
        if (rule->value == BUMP_TERMINATE && names_count)
            return true;
    }
    return false;
}
