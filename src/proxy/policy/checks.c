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
    struct alarm reverse_wait;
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
    alarm_close(&checks->reverse_wait);
}

static void cancel_lookups(void *context)
{
    struct checks *checks = context;
    cancel_reverse(checks);
    helper_query_drop(&checks->login.query);
    helper_query_drop(&checks->external);
}

static struct checks *checks_of(struct request *request)
{
    if (!request->checks) {
        request->checks = arena_zeroed(&request->arena, sizeof(*request->checks));
        alarm_open(&request->checks->reverse_wait, request_task(request));
        request_at_end(request, cancel_lookups, request->checks);
    }
    return request->checks;
}

static bool find_mac(struct acl_facts *facts)
{
    struct mac_address mac;
    facts->client_mac.known = true;
    if (neighbour_mac_address(&facts->client, &mac))
        facts->client_mac.value = arena_copy(facts->arena, (struct span){ (const char *)mac.bytes, MAC_BYTES });
    return true;
}

static struct acl_facts *current_facts(struct request *request)
{
    struct acl_facts *facts = &request->facts;
    facts->method = request->head.method;
    facts->url = request->url.text.length ? &request->url : NULL;
    if (request->config->wants_client_mac && !facts->client_mac.known)
        find_mac(facts);
    return facts;
}

static void note_destination(struct acl_facts *facts, const struct dns_answer *destination)
{
    facts->destination_resolved = true;
    facts->destinations = destination->addresses;
    facts->destination_count = destination->count;
}

struct acl_facts *checks_facts(struct request *request)
{
    if (request_known_destination(request))
        note_destination(&request->facts, request_known_destination(request));
    return current_facts(request);
}

void checks_look_ahead(struct request *request)
{
    if (request->config->wants_destination)
        request_destination(request);
}

void checks_write_format(struct request *request, const struct format *format, struct text *out)
{
    struct format_values values = format_values_of(request);
    format_write(format, checks_facts(request), &values, out);
}

void checks_write_format_in_spelling(struct request *request, const struct format *format, unsigned spelling,
                                     struct text *out)
{
    struct format_values values = format_values_of(request);
    struct acl_facts view = acl_facts_in_spelling(checks_facts(request), spelling);
    format_write(format, &view, &values, out);
}

static bool find_destination(struct request *request)
{
    const struct dns_answer *destination = request_destination(request);
    if (destination)
        note_destination(&request->facts, destination);
    return destination;
}

/* Returns whether the lookup is done. */
static bool start_reverse(struct request *request, const struct ip_address *address, struct looked_up *name)
{
    struct checks *checks = checks_of(request);
    if (checks->reverse_for != name) {
        cancel_reverse(checks);
        checks->reverse_for = name;
        TRACE(request, "dns", "looking up the name of an address");
        resolver_start_reverse(&checks->reverse, address, request_task(request));
    }
    return checks->reverse.done;
}

static bool find_name(struct request *request, const struct ip_address *address, struct looked_up *name)
{
    if (!start_reverse(request, address, name) &&
        !alarm_times_out(&request->checks->reverse_wait, request->config->dns_timeout_ms))
        return false;
    struct checks *checks = request->checks;
    struct span found = checks->reverse.done ? span_of(checks->reverse.name) : SPAN_EMPTY;
    *name = (struct looked_up){ true, arena_copy(&request->arena, found) };
    cancel_reverse(checks);
    return true;
}

bool checks_prepare_extras(struct request *request, const struct format *extras)
{
    struct acl_facts *facts = &request->facts;
    if (facts->client_name.known || !format_uses(extras, FORMAT_CLIENT_NAME))
        return true;
    if (start_reverse(request, &facts->client, &facts->client_name))
        return find_name(request, &facts->client, &facts->client_name);
    uint64_t hash = hash64((struct span){ (const char *)facts->client.bytes, sizeof(facts->client.bytes) }, 0);
    struct slow_client *slow = &slow_clients[hash_to_range(hash, SLOW_CLIENTS_MAX)];
    if (clock_steady_ms() >= slow->until_ms || address_compare(&slow->address, &facts->client) != 0) {
        if (!alarm_times_out(&request->checks->reverse_wait, MIN(EXTRAS_NAME_WAIT_MS, request->config->dns_timeout_ms)))
            return false;
        *slow = (struct slow_client){ facts->client, clock_steady_ms() + SLOW_CLIENT_MS };
    }
    /* The name stays unknown, so a later rule about it still waits in full. */
    cancel_reverse(request->checks);
    return true;
}

/* Squid looks this up for a helper, though no rule may have. */
static bool find_what_format_shows(struct request *request, const struct format *format)
{
    struct acl_facts *facts = &request->facts;
    return facts->client_name.known || !format_uses(format, FORMAT_CLIENT_NAME) ||
           find_name(request, &facts->client, &facts->client_name);
}

static void ask_external(struct request *request, const struct external_acl_type *type)
{
    char storage[HELPER_LINE_BYTES_MAX];
    struct text line = TEXT_IN(storage);
    checks_write_format_in_spelling(request, &type->format, request->facts.trail.spelling, &line);
    struct helper *helper = helpers_find(ROLE_EXTERNAL_ACL, type->name);
    /* After a reload, the name may belong to a program that reads its line differently. */
    if (helper && helper->program != &type->program &&
        helper_program_id(helper->program) != helper_program_id(&type->program))
        helper = NULL;
    helper_query_ask(&request->checks->external, request, helper, &line, true);
}

static void take_external_answer(struct request *request, const struct acl *acl, const struct helper_answer *answer)
{
    struct acl_facts *facts = &request->facts;
    if (answer->verdict == HELPER_BROKEN) {
        acl_facts_add_answer(facts, acl, EXTERNAL_FAILED, SPAN_EMPTY, SPAN_EMPTY);
        return;
    }
    acl_facts_add_answer(facts, acl, answer->verdict == HELPER_OK ? EXTERNAL_OK : EXTERNAL_ERR,
                         answer->values[ANSWER_USER], answer->values[ANSWER_TAG]);
    if (answer->values[ANSWER_LOG].length)
        request->log.helper_log = answer->values[ANSWER_LOG];
    if (answer->values[ANSWER_MESSAGE].length)
        request->log.helper_message = answer->values[ANSWER_MESSAGE];
}

static bool find_external(struct request *request, const struct acl *acl)
{
    struct checks *checks = checks_of(request);
    if (checks->external_for != acl || checks->external_spelling != request->facts.trail.spelling) {
        if (!find_what_format_shows(request, &acl->external->format))
            return false;
        helper_query_drop(&checks->external);
        checks->external_for = acl;
        checks->external_spelling = request->facts.trail.spelling;
        ask_external(request, acl->external);
    }
    if (!checks->external.done)
        return false;
    checks->external_for = NULL;
    take_external_answer(request, acl, &checks->external.answer);
    return true;
}

bool checks_find(struct request *request, enum verdict need)
{
    struct acl_facts *facts = &request->facts;
    switch (need) {
    case VERDICT_NEEDS_DESTINATION:
        return find_destination(request);
    case VERDICT_NEEDS_DESTINATION_NAME:
        return find_name(request, &request->url.address, &facts->destination_name);
    case VERDICT_NEEDS_CLIENT_NAME:
        return find_name(request, &facts->client, &facts->client_name);
    case VERDICT_NEEDS_CLIENT_MAC:
        return find_mac(facts);
    case VERDICT_NEEDS_LOGIN:
        return login_check(&checks_of(request)->login, request);
    default:
        assert(need == VERDICT_NEEDS_EXTERNAL);
        return find_external(request, facts->trail.acl);
    }
}

void checks_trace(struct request *request, const struct rules *rules, const char *result)
{
    const struct rule *rule = request->facts.trail.rule;
    if (rule && rules->count)
        TRACE(request, "rules", "%s: %s, by %s:%u", rule->directive, result, rule->file, rule->line);
    else if (rules->count)
        TRACE(request, "rules", "%s: %s, since no line matches", rules->lines[0].directive, result);
}

enum verdict checks_decide(struct request *request, const struct rules *rules)
{
    if (rules->count == 0 && rules->allows_when_empty)
        return VERDICT_ALLOW;
    enum verdict verdict;
    do
        verdict = rules_decide(rules, current_facts(request));
    while (verdict_needs_fact(verdict) && checks_find(request, verdict));
    if (!verdict_needs_fact(verdict))
        checks_trace(request, rules, verdict == VERDICT_ALLOW ? "allow" : verdict == VERDICT_DENY ? "deny" : "log in");
    return verdict;
}

bool checks_allow_now(struct request *request, const struct rules *rules)
{
    if (rules->count == 0)
        return rules->allows_when_empty;
    bool allows = rules_allow_now(rules, checks_facts(request));
    checks_trace(request, rules, allows ? "allow" : "deny");
    return allows;
}

struct span checks_challenge(struct request *request)
{
    return login_write_challenges(request, request->checks && request->checks->login.is_stale);
}
