#include "proxy/policy/checks.h"

struct acl_facts *checks_facts(struct transaction *transaction)
{
    struct acl_facts *facts = &transaction->facts;
    facts->method = transaction->request.method;
    facts->url = transaction->url.text.length ? &transaction->url : NULL;
    return facts;
}

enum verdict checks_decide(struct transaction *transaction, const struct rules *rules)
{
    struct acl_facts *facts = checks_facts(transaction);
    for (;;) {
        enum verdict verdict = rules_decide(rules, facts);
        if (verdict == VERDICT_NEEDS_DESTINATION_NAME) {
            facts->destination_name.known = true;
            continue;
        }
        if (verdict != VERDICT_NEEDS_DESTINATION)
            return verdict_needs_fact(verdict) ? VERDICT_DENY : verdict;
        const struct dns_answer *destination = transaction_destination(transaction);
        if (!destination)
            return verdict;
        facts->destination_resolved = true;
        facts->destinations = destination->addresses;
        facts->destination_count = destination->count;
    }
}
