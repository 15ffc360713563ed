#include "net/resolver.h"

#include "base/clock.h"
#include "base/heap.h"

#include <search.h>

enum {
    CACHED_NAMES_MAX = 8192,
    TTL_SECONDS_MIN = 1, /* failures are kept this long too */
    TTL_SECONDS_MAX = 6 * 3600,
};

struct name {
    struct span host; /* first, so that the tree can be searched with a span */
    struct dns_query query;
    struct dns_answer answer;
    int64_t expires_ms;
    bool asking;
    LIST_HEAD(, resolution) waiters;
    TAILQ_ENTRY(name) link; /* while not asking */
    char text[];
};

static const struct hosts *hosts;
static void *names;
static size_t name_count;
static TAILQ_HEAD(, name) answered = TAILQ_HEAD_INITIALIZER(answered); /* oldest first */

static int compare_names(const void *a, const void *b)
{
    return span_compare(*(const struct span *)a, *(const struct span *)b);
}

void resolver_open(const struct config *config)
{
    hosts = &config->hosts;
    dns_open(config->nameservers, config->nameserver_count);
}

void resolver_close(void)
{
    dns_close();
    tdestroy(names, free);
    names = NULL;
}

static void on_answer(struct dns_query *query, const struct dns_answer *answer)
{
    struct name *name = CONTAINER_OF(query, struct name, query);
    int64_t ttl_seconds = MIN(MAX(answer->count ? answer->ttl_seconds : 0, TTL_SECONDS_MIN), TTL_SECONDS_MAX);
    clock_update();
    name->answer = *answer;
    name->expires_ms = clock_steady_ms() + ttl_seconds * 1000;
    name->asking = false;
    TAILQ_INSERT_TAIL(&answered, name, link);

    struct resolution *waiter;
    while ((waiter = LIST_FIRST(&name->waiters))) {
        LIST_REMOVE(waiter, link);
        waiter->answer = *answer;
        waiter->done = true;
        task_wake(waiter->owner);
    }
}

static struct name *find_or_add(struct span host)
{
    struct name **found = tfind(&host, &names, compare_names);
    if (found)
        return *found;
    struct name *oldest = TAILQ_FIRST(&answered);
    if (oldest && name_count >= CACHED_NAMES_MAX) {
        TAILQ_REMOVE(&answered, oldest, link);
        tdelete(oldest, &names, compare_names);
        free(oldest);
        name_count--;
    }
    struct name *name = heap_zeroed(1, sizeof(*name) + host.length + 1);
    span_copy(name->text, host);
    name->host = (struct span){ name->text, host.length };
    name->query.on_answer = on_answer;
    TAILQ_INSERT_TAIL(&answered, name, link);
    heap_checked(tsearch(name, &names, compare_names));
    name_count++;
    return name;
}

static size_t find_without_dns(const struct url *url, struct ip_address *addresses)
{
    if (url->host_is_address) {
        addresses[0] = url->address;
        return 1;
    }
    size_t count = hosts_find(hosts, url->host, addresses, DNS_ADDRESSES_MAX);
    if (count == 0 && span_equals(url->host, SPAN("localhost"))) { /* RFC 6761 6.3 */
        address_parse(SPAN("127.0.0.1"), &addresses[count++]);
        address_parse(SPAN("::1"), &addresses[count++]);
    }
    return count;
}

void resolver_start(struct resolution *resolution, const struct url *url, struct task *owner)
{
    resolution->owner = owner;
    resolution->answer.problem = NULL;
    resolution->answer.count = find_without_dns(url, resolution->answer.addresses);
    resolution->done = resolution->answer.count > 0;
    if (resolution->done)
        return;

    struct name *name = find_or_add(url->host);
    if (clock_steady_ms() < name->expires_ms) {
        resolution->answer = name->answer;
        resolution->done = true;
        return;
    }
    LIST_INSERT_HEAD(&name->waiters, resolution, link);
    if (!name->asking) {
        name->asking = true;
        TAILQ_REMOVE(&answered, name, link);
        dns_ask(&name->query, name->text);
    }
}

void resolver_cancel(struct resolution *resolution, const char *problem)
{
    if (resolution->done)
        return;
    LIST_REMOVE(resolution, link);
    resolution->answer.problem = problem;
    resolution->done = true;
}
