#include "proxy/policy/checks.h"

#include "acl/acl.h"
#include "base/clock.h"
#include "base/hash.h"
#include "net/socket_facts.h"
#include "proxy/policy/login.h"
#include "proxy/request/format_values.h"
#include "proxy/runtime/master_link.h"

enum {
    EXTRAS_NAME_WAIT_MS = 3000,
    SLOW_CLIENTS_MAX = 1024,
    SLOW_CLIENT_MS = 300000,
};

/* Clients whose names did not come in time for a helper's extras, and are not waited for again for a while. */
static struct slow_client {
    struct ip_address address;
    int64_t until_ms;
} slow_clients[SLOW_CLIENTS_MAX];

/* The lookups under way. A time ACL or a new answer can change what a waiting check needs, so each says what it is
 * for. */
struct checks {
    struct reverse_resolution reverse;
    const struct looked_up *reverse_for;
    struct login login;
    struct helper_query external;
    const struct acl *external_for;
    unsigned external_spelling;
};

static void cancel_reverse(struct checks *checks)
{
    if (checks->reverse_for)
        resolver_cancel_reverse(&checks->reverse);
    checks->reverse_for = NULL;
}

static void cancel_lookups(struct transaction *transaction, void *context)
{
    struct checks *checks = context;
    cancel_reverse(checks);
    helper_query_drop(&checks->login.query);
    helper_query_drop(&checks->external);
}

static struct checks *checks_of(struct transaction *transaction)
{
    if (!transaction->checks) {
        transaction->checks = arena_zeroed(&transaction->arena, sizeof(*transaction->checks));
        transaction_at_end(transaction, cancel_lookups, transaction->checks);
    }
    return transaction->checks;
}

static bool find_mac(struct acl_facts *facts)
{
    struct mac_address mac;
    facts->client_mac.known = true;
    if (neighbour_mac_address(&facts->client, &mac))
        facts->client_mac.value = arena_copy(facts->arena, (struct span){ (const char *)mac.bytes, MAC_BYTES });
    return true;
}

static struct acl_facts *current_facts(struct transaction *transaction)
{
    struct acl_facts *facts = &transaction->facts;
    facts->method = transaction->request.method;
    facts->url = transaction->url.text.length ? &transaction->url : NULL;
    if (transaction->config->wants_client_mac && !facts->client_mac.known)
        find_mac(facts);
    return facts;
}

static void note_destination(struct acl_facts *facts, const struct dns_answer *destination)
{
    facts->destination_resolved = true;
    facts->destinations = destination->addresses;
    facts->destination_count = destination->count;
}

struct acl_facts *checks_facts(struct transaction *transaction)
{
    if (transaction->destination && transaction->destination->done)
        note_destination(&transaction->facts, &transaction->destination->answer);
    return current_facts(transaction);
}

void checks_look_ahead(struct transaction *transaction)
{
    /* A handshake turns from one name to another, and would keep a lookup that was cut short as the answer. */
    if (transaction->config->wants_destination && !transaction->bump && !transaction_destination(transaction))
        alarm_clear(&transaction->alarm);
}

void checks_write_format(struct transaction *transaction, const struct format *format, struct text *out)
{
    struct format_values values = format_values_of(transaction);
    format_write(format, checks_facts(transaction), &values, out);
}

void checks_write_format_in_spelling(struct transaction *transaction, const struct format *format, unsigned spelling,
                                     struct text *out)
{
    struct format_values values = format_values_of(transaction);
    struct acl_facts view = acl_facts_in_spelling(checks_facts(transaction), spelling);
    format_write(format, &view, &values, out);
}

static bool find_destination(struct transaction *transaction)
{
    const struct dns_answer *destination = transaction_destination(transaction);
    if (!destination)
        return false;
    alarm_clear(&transaction->alarm);
    note_destination(&transaction->facts, destination);
    return true;
}

/* Returns whether the lookup is done. */
static bool start_reverse(struct transaction *transaction, const struct ip_address *address, struct looked_up *name)
{
    struct checks *checks = checks_of(transaction);
    if (checks->reverse_for != name) {
        cancel_reverse(checks);
        checks->reverse_for = name;
        resolver_start_reverse(&checks->reverse, address, transaction_task(transaction));
    }
    return checks->reverse.done;
}

static bool find_name(struct transaction *transaction, const struct ip_address *address, struct looked_up *name)
{
    if (!start_reverse(transaction, address, name) &&
        !alarm_times_out(&transaction->alarm, transaction->config->dns_timeout_ms))
        return false;
    struct checks *checks = transaction->checks;
    alarm_clear(&transaction->alarm);
    struct span found = checks->reverse.done ? span_of(checks->reverse.name) : SPAN_EMPTY;
    *name = (struct looked_up){ true, arena_copy(&transaction->arena, found) };
    cancel_reverse(checks);
    return true;
}

bool checks_prepare_extras(struct transaction *transaction, const struct format *extras)
{
    struct acl_facts *facts = &transaction->facts;
    if (facts->client_name.known || !format_uses(extras, FORMAT_CLIENT_NAME))
        return true;
    if (start_reverse(transaction, &facts->client, &facts->client_name))
        return find_name(transaction, &facts->client, &facts->client_name);
    uint64_t hash = hash64((struct span){ (const char *)facts->client.bytes, sizeof(facts->client.bytes) }, 0);
    struct slow_client *slow = &slow_clients[hash_to_range(hash, SLOW_CLIENTS_MAX)];
    if (clock_steady_ms() >= slow->until_ms || address_compare(&slow->address, &facts->client) != 0) {
        if (!alarm_times_out(&transaction->alarm, MIN(EXTRAS_NAME_WAIT_MS, transaction->config->dns_timeout_ms)))
            return false;
        *slow = (struct slow_client){ facts->client, clock_steady_ms() + SLOW_CLIENT_MS };
    }
    /* The name stays unknown, so a later rule about it still waits in full. */
    alarm_clear(&transaction->alarm);
    cancel_reverse(transaction->checks);
    return true;
}

/* Squid looks this up for a helper, though no rule may have. */
static bool find_what_format_shows(struct transaction *transaction, const struct format *format)
{
    struct acl_facts *facts = &transaction->facts;
    return facts->client_name.known || !format_uses(format, FORMAT_CLIENT_NAME) ||
           find_name(transaction, &facts->client, &facts->client_name);
}

static void ask_external(struct transaction *transaction, const struct external_acl_type *type)
{
    char storage[HELPER_LINE_BYTES_MAX];
    struct text line = TEXT_IN(storage);
    checks_write_format_in_spelling(transaction, &type->format, transaction->facts.trail.spelling, &line);
    struct helper *helper = helpers_find(ROLE_EXTERNAL_ACL, type->name);
    /* After a reload, the name may belong to a program that reads its line differently. */
    if (helper && helper->program != &type->program &&
        helper_program_id(helper->program) != helper_program_id(&type->program))
        helper = NULL;
    helper_query_ask(&transaction->checks->external, transaction, helper, &line, true);
}

static void take_external_answer(struct transaction *transaction, const struct acl *acl, const struct answer *answer)
{
    struct acl_facts *facts = &transaction->facts;
    if (answer->verdict == HELPER_BROKEN) {
        acl_facts_add_answer(facts, acl, EXTERNAL_FAILED, SPAN_EMPTY, SPAN_EMPTY);
        return;
    }
    acl_facts_add_answer(facts, acl, answer->verdict == HELPER_OK ? EXTERNAL_OK : EXTERNAL_ERR,
                         answer->values[ANSWER_USER], answer->values[ANSWER_TAG]);
    if (answer->values[ANSWER_LOG].length)
        transaction->helper_log = answer->values[ANSWER_LOG];
    if (answer->values[ANSWER_MESSAGE].length)
        transaction->helper_message = answer->values[ANSWER_MESSAGE];
}

static bool find_external(struct transaction *transaction, const struct acl *acl)
{
    struct checks *checks = checks_of(transaction);
    if (checks->external_for != acl || checks->external_spelling != transaction->facts.trail.spelling) {
        if (!find_what_format_shows(transaction, &acl->external->format))
            return false;
        helper_query_drop(&checks->external);
        checks->external_for = acl;
        checks->external_spelling = transaction->facts.trail.spelling;
        ask_external(transaction, acl->external);
    }
    if (!checks->external.done)
        return false;
    checks->external_for = NULL;
    take_external_answer(transaction, acl, &checks->external.answer);
    return true;
}

bool checks_find(struct transaction *transaction, enum verdict need)
{
    struct acl_facts *facts = &transaction->facts;
    switch (need) {
    case VERDICT_NEEDS_DESTINATION:
        return find_destination(transaction);
    case VERDICT_NEEDS_DESTINATION_NAME:
        return find_name(transaction, &transaction->url.address, &facts->destination_name);
    case VERDICT_NEEDS_CLIENT_NAME:
        return find_name(transaction, &facts->client, &facts->client_name);
    case VERDICT_NEEDS_CLIENT_MAC:
        return find_mac(facts);
    case VERDICT_NEEDS_LOGIN:
        return login_check(&checks_of(transaction)->login, transaction);
    default:
        assert(need == VERDICT_NEEDS_EXTERNAL);
        return find_external(transaction, facts->trail.acl);
    }
}

enum verdict checks_decide(struct transaction *transaction, const struct rules *rules)
{
    enum verdict verdict;
    do
        verdict = rules_decide(rules, current_facts(transaction));
    while (verdict_needs_fact(verdict) && checks_find(transaction, verdict));
    return verdict;
}

struct span checks_challenge(struct transaction *transaction)
{
    return login_write_challenges(transaction, transaction->checks && transaction->checks->login.is_stale);
}

void checks_forget_destination(struct transaction *transaction)
{
    if (transaction->destination)
        resolver_cancel(transaction->destination, "the URL has been rewritten");
    transaction->destination = NULL;
    struct acl_facts *facts = &transaction->facts;
    facts->destination_resolved = false;
    facts->destination_count = 0;
    facts->destination_name = (struct looked_up){ 0 };
    facts->answers = NULL;
}
