/* Lists of lines with ACLs, such as http_access. The first line whose ACLs all match decides.
 * Checks do no I/O. A caller that can wait uses rules_decide() or rules_choose(), finds the fact that the verdict asks
 * for, and asks again. One that cannot uses the _now() forms, which are Squid's "fast" checks.
 * A check that has looked at the URL's path is repeated for its other spellings, and the strictest result counts. */
#pragma once

#include "acl/facts.h"

struct condition {
    const struct acl *acl;
    bool negated;
};

struct rule {
    bool allows;
    uint64_t value; /* in lists whose lines give a size or an action */
    struct condition *conditions;
    size_t condition_count;
    const char *directive, *file;
    unsigned line;
};

struct rules {
    struct rule *lines;
    size_t count;
    bool allows_when_empty;
    bool allows_in_doubt; /* for a list such as never_direct, where allow is the strict answer */
};

enum verdict {
    VERDICT_DENY,
    VERDICT_ALLOW,
    VERDICT_CHALLENGE, /* a denial that another login could change: http_access answers 407 */
    VERDICT_DOUBT,     /* a helper failed, or a pattern gave up; never from rules_decide() */

    VERDICT_NEEDS_DESTINATION,      /* resolve the URL's host */
    VERDICT_NEEDS_DESTINATION_NAME, /* look up the name of the address in the URL */
    VERDICT_NEEDS_CLIENT_NAME,
    VERDICT_NEEDS_CLIENT_MAC,
    VERDICT_NEEDS_LOGIN,    /* check the request's credentials */
    VERDICT_NEEDS_EXTERNAL, /* ask the helper of facts->trail.acl */
};

static inline bool verdict_needs_fact(enum verdict verdict)
{
    return verdict >= VERDICT_NEEDS_DESTINATION;
}

/* For allow and deny lines. If none matches, the verdict is the opposite of the last one's. Sets facts->trail. */
enum verdict rules_decide(const struct rules *rules, struct acl_facts *facts);

/* Without waiting: an ACL that lacks a lookup does not match, and one that lacks a login or an answer is in doubt. */
bool rules_allow_now(const struct rules *rules, struct acl_facts *facts);

/* For lines that give an action on a CONNECT, which has no path.
 * VERDICT_ALLOW means that facts->trail.rule matched, VERDICT_DENY that none did.
 * Lines are passed over if skipped_values has the bit 1 << value. */
enum verdict rules_choose(const struct rules *rules, uint64_t skipped_values, struct acl_facts *facts);

/* Without waiting: the value of the first line that matches, or else the fallback. Less is stricter. */
uint64_t rules_value_now(const struct rules *rules, struct acl_facts *facts, uint64_t fallback);

/* Without waiting: whether all ACLs of one line match, for every spelling or for some. A line without any does. */
bool rule_matches_now(const struct rule *rule, struct acl_facts *facts);
bool rule_may_match_now(const struct rule *rule, struct acl_facts *facts);
