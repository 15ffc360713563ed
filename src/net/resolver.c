#include "net/resolver.h"

#include "base/clock.h"
#include "base/heap.h"

#include <search.h>

enum {
    LOOKUPS_MAX = 8192,
    DEFAULT_NEGATIVE_TTL_MS = 1000,
    DEFAULT_POSITIVE_TTL_MS = 6 * 3600 * 1000,
    DEFAULT_TIMEOUT_MS = 30000,
};

struct question {
    bool reverse;
    struct span subject; /* a host name, or the bytes of an address */
};

struct lookup {
    struct question question; /* first, so that the tree can be searched with one */
    struct dns_query query;
    struct dns_answer answer;
    char *claimed_name; /* of a reverse question; once answered, NULL unless it is confirmed */
    int64_t expires_ms;
    bool asking;
    LIST_HEAD(, resolution) waiters;
    LIST_HEAD(, reverse_resolution) reverse_waiters;
    TAILQ_ENTRY(lookup) link;
    char text[];
};

static struct resolver_settings settings;
static bool is_open, changing_servers;
static void *lookups;
static size_t lookup_count;
static TAILQ_HEAD(, lookup) answered = TAILQ_HEAD_INITIALIZER(answered); /* oldest first */
static TAILQ_HEAD(, lookup) interrupted = TAILQ_HEAD_INITIALIZER(interrupted);

static int compare_questions(const void *left, const void *right)
{
    const struct question *a = left, *b = right;
    return a->reverse != b->reverse ? a->reverse - b->reverse : span_compare(a->subject, b->subject);
}

static void drop_name(struct lookup *lookup)
{
    free(lookup->claimed_name);
    lookup->claimed_name = NULL;
}

static void forget_oldest(size_t count_to_keep)
{
    for (struct lookup *oldest = TAILQ_FIRST(&answered), *next; oldest && lookup_count > count_to_keep; oldest = next) {
        next = TAILQ_NEXT(oldest, link);
        TAILQ_REMOVE(&answered, oldest, link);
        tdelete(oldest, &lookups, compare_questions);
        drop_name(oldest);
        free(oldest);
        lookup_count--;
    }
}

static void give_name(struct reverse_resolution *resolution, struct span name)
{
    struct text text = { .data = resolution->name, .capacity = sizeof(resolution->name) - 1 };
    text_add_lower_case(&text, name);
    resolution->name[text.overflowed ? 0 : text.length] = '\0';
    resolution->done = true;
}

static struct span name_in(const struct lookup *lookup)
{
    return lookup->claimed_name ? span_of(lookup->claimed_name) : SPAN_EMPTY;
}

static void wake_waiters(struct lookup *lookup)
{
    for (struct resolution *waiter; (waiter = LIST_FIRST(&lookup->waiters));) {
        LIST_REMOVE(waiter, link);
        waiter->answer = lookup->answer;
        waiter->done = true;
        task_wake(waiter->owner);
    }
    for (struct reverse_resolution *waiter; (waiter = LIST_FIRST(&lookup->reverse_waiters));) {
        LIST_REMOVE(waiter, link);
        give_name(waiter, name_in(lookup));
        task_wake(waiter->owner);
    }
}

static bool leads_back(const struct lookup *lookup, const struct dns_answer *answer)
{
    for (size_t i = 0; i < answer->count; i++)
        if (memcmp(answer->addresses[i].bytes, lookup->text, sizeof(struct ip_address)) == 0)
            return true;
    return false;
}

static void on_answer(struct dns_query *query, const struct dns_answer *answer)
{
    struct lookup *lookup = CONTAINER_OF(query, struct lookup, query);
    bool found = lookup->question.reverse ? leads_back(lookup, answer) : answer->count > 0;
    if (!found)
        drop_name(lookup);
    if (changing_servers) {
        TAILQ_INSERT_TAIL(&interrupted, lookup, link);
        return;
    }
    int64_t ttl_ms = MIN(found ? answer->ttl_seconds * 1000 : 0, settings.positive_ttl_ms);
    clock_update();
    lookup->answer = *answer;
    lookup->expires_ms = clock_steady_ms() + MAX(ttl_ms, settings.negative_ttl_ms);
    lookup->asking = false;
    TAILQ_INSERT_TAIL(&answered, lookup, link);
    wake_waiters(lookup);
}

static void on_name(struct dns_query *query, const char *name)
{
    struct ip_address address; /* a "name" such as 192.0.2.1 would confirm itself */
    if (!name || address_parse_any_spelling(span_of(name), &address)) {
        on_answer(query, &(struct dns_answer){ 0 });
        return;
    }
    struct lookup *lookup = CONTAINER_OF(query, struct lookup, query);
    lookup->claimed_name = heap_string(span_of(name));
    dns_ask(query, name);
}

static void ask(struct lookup *lookup)
{
    drop_name(lookup);
    if (lookup->question.reverse)
        dns_ask_name(&lookup->query, (const struct ip_address *)lookup->text);
    else
        dns_ask(&lookup->query, lookup->text);
}

static void ask_once(struct lookup *lookup)
{
    if (lookup->asking)
        return;
    lookup->asking = true;
    TAILQ_REMOVE(&answered, lookup, link);
    ask(lookup);
}

void resolver_configure(const struct resolver_settings *new_settings)
{
    changing_servers = true;
    resolver_close();
    changing_servers = false;

    settings = *new_settings;
    if (!settings.positive_ttl_ms)
        settings.positive_ttl_ms = DEFAULT_POSITIVE_TTL_MS;
    if (!settings.negative_ttl_ms)
        settings.negative_ttl_ms = DEFAULT_NEGATIVE_TTL_MS;
    if (!settings.timeout_ms)
        settings.timeout_ms = DEFAULT_TIMEOUT_MS;
    dns_open(settings.servers, settings.server_count, settings.timeout_ms);
    is_open = true;
    for (struct lookup *lookup; (lookup = TAILQ_FIRST(&interrupted));) {
        TAILQ_REMOVE(&interrupted, lookup, link);
        ask(lookup);
    }
}

void resolver_close(void)
{
    if (is_open)
        dns_close();
    is_open = false;
    forget_oldest(0);
}

static struct lookup *find_or_add(struct question question)
{
    struct lookup **found = tfind(&question, &lookups, compare_questions);
    if (found)
        return *found;
    forget_oldest(LOOKUPS_MAX - 1);
    struct lookup *lookup = heap_zeroed(1, sizeof(*lookup) + question.subject.length + 1);
    span_copy(lookup->text, question.subject);
    lookup->question = (struct question){ question.reverse, { lookup->text, question.subject.length } };
    lookup->query = (struct dns_query){ on_answer, on_name };
    TAILQ_INSERT_TAIL(&answered, lookup, link);
    heap_checked(tsearch(lookup, &lookups, compare_questions));
    lookup_count++;
    return lookup;
}

static bool find_without_dns(struct span host, struct dns_answer *answer)
{
    answer->count = settings.hosts ? hosts_find(settings.hosts, host, answer->addresses, DNS_ADDRESSES_MAX) : 0;
    if (answer->count == 0 && span_equals(host, SPAN("localhost"))) { /* RFC 6761 6.3 */
        address_parse(SPAN("127.0.0.1"), &answer->addresses[answer->count++]);
        address_parse(SPAN("::1"), &answer->addresses[answer->count++]);
    }
    return answer->count > 0;
}

static void resolve_name(struct resolution *resolution, struct span host, struct task *owner)
{
    resolution->owner = owner;
    resolution->answer.problem = NULL;
    resolution->done = true;
    if (find_without_dns(host, &resolution->answer))
        return;

    struct lookup *lookup = find_or_add((struct question){ .subject = host });
    if (clock_steady_ms() < lookup->expires_ms) {
        resolution->answer = lookup->answer;
        return;
    }
    resolution->done = false;
    LIST_INSERT_HEAD(&lookup->waiters, resolution, link);
    ask_once(lookup);
}

static void give_address(struct resolution *resolution, const struct ip_address *address)
{
    resolution->answer.addresses[0] = *address;
    resolution->answer.count = 1;
    resolution->answer.problem = NULL;
    resolution->done = true;
}

void resolver_start(struct resolution *resolution, const struct url *url, struct task *owner)
{
    if (url->host_is_address)
        give_address(resolution, &url->address);
    else
        resolve_name(resolution, url->host, owner);
}

void resolver_start_host(struct resolution *resolution, struct span host, struct task *owner)
{
    struct ip_address address;
    if (address_parse(host, &address))
        give_address(resolution, &address);
    else
        resolve_name(resolution, host, owner);
}

void resolver_cancel(struct resolution *resolution, const char *problem)
{
    if (resolution->done)
        return;
    LIST_REMOVE(resolution, link);
    resolution->answer.problem = problem;
    resolution->done = true;
}

void resolver_start_reverse(struct reverse_resolution *resolution, const struct ip_address *address, struct task *owner)
{
    struct span listed = settings.hosts ? hosts_find_name(settings.hosts, address) : SPAN_EMPTY;
    if (listed.length) {
        give_name(resolution, listed);
        return;
    }
    struct lookup *lookup = find_or_add((struct question){ true, { (const char *)address, sizeof(*address) } });
    if (clock_steady_ms() < lookup->expires_ms) {
        give_name(resolution, name_in(lookup));
        return;
    }
    resolution->done = false;
    resolution->owner = owner;
    LIST_INSERT_HEAD(&lookup->reverse_waiters, resolution, link);
    ask_once(lookup);
}

void resolver_cancel_reverse(struct reverse_resolution *resolution)
{
    if (resolution->done)
        return;
    LIST_REMOVE(resolution, link);
    give_name(resolution, SPAN_EMPTY);
}
