#include "net/dns.h"

#include "base/diag.h"
#include "base/heap.h"
#include "base/loop.h"

#include <ares.h>
#include <limits.h>
#include <netdb.h>

enum {
    FIRST_TRY_MS = 1000, /* c-ares doubles the wait with each try */
    /* From 1.32 it starts as low as this instead, with a server that has been quick. */
    SHORTEST_FIRST_TRY_MS = ARES_VERSION >= 0x012000 ? 250 : FIRST_TRY_MS,
    TRIES_MIN = 4,
    TRIES_MAX = 16,
    TICK_MS = 100,
    /* Some name servers never answer for IPv6. Once one family has addresses, the other has time for a second try. */
    OTHER_FAMILY_WAIT_MS = FIRST_TRY_MS * 3 / 2,
    HALF_ANSWER_TTL_SECONDS = 60,
    /* A query cannot be withdrawn when its client leaves. It takes two of 65,536 ids, and c-ares seeks a free one
     * for ever. */
    QUERIES_MAX = 16384,
};

struct socket_watch {
    struct event event;
    LIST_ENTRY(socket_watch) link;
};

/* The two questions for a name's addresses. */
struct search {
    struct dns_query *query; /* NULL once it has its answer */
    struct dns_answer answer;
    unsigned unanswered;
    struct event patience;
};

static ares_channel channel;
static LIST_HEAD(, socket_watch) watches;
static struct event timer;
static unsigned query_count;

/* It ticks, because ares_timeout() looks at every query under way. */
static void arm_timer(void)
{
    if (query_count && !evtimer_pending(&timer, NULL))
        event_add(&timer, &(struct timeval){ .tv_usec = TICK_MS * 1000L });
}

static void on_event(evutil_socket_t descriptor, short events, void *context)
{
    ares_process_fd(channel, events & EV_READ ? descriptor : ARES_SOCKET_BAD,
                    events & EV_WRITE ? descriptor : ARES_SOCKET_BAD);
    arm_timer();
}

static void on_socket_state(void *context, ares_socket_t descriptor, int readable, int writable)
{
    struct socket_watch *watch;
    LIST_FOREACH (watch, &watches, link) {
        if (event_get_fd(&watch->event) == descriptor) {
            event_del(&watch->event);
            LIST_REMOVE(watch, link);
            free(watch);
            break;
        }
    }
    if (!readable && !writable)
        return;
    watch = heap_allocate(sizeof(*watch));
    short events = (short)(EV_PERSIST | (readable ? EV_READ : 0) | (writable ? EV_WRITE : 0));
    event_assign(&watch->event, loop_base(), descriptor, events, on_event, NULL);
    event_add(&watch->event, NULL);
    LIST_INSERT_HEAD(&watches, watch, link);
}

static int use_servers(const struct endpoint *servers, size_t count)
{
    struct arena arena = { 0 };
    struct text list = text_in_arena(&arena, count * (ADDRESS_TEXT_BYTES + 1) + 1);
    char name[ADDRESS_TEXT_BYTES];
    for (size_t i = 0; i < count; i++)
        text_add_format(&list, "%s%s", i ? "," : "", endpoint_name(&servers[i], name));
    int status = ares_set_servers_ports_csv(channel, list.data);
    arena_release(&arena);
    return status;
}

/* c-ares limits tries, not time. Its jitter may halve every wait but the first, so n tries take at least 2^(n-1)
 * times the first. To ask anew when it gives up would not do: a slow server needs the long waits. */
static int tries_to_fill(int64_t timeout_ms)
{
    int tries = TRIES_MIN;
    while (tries < TRIES_MAX && (int64_t)SHORTEST_FIRST_TRY_MS << (tries - 1) < timeout_ms)
        tries++;
    return tries;
}

void dns_open(const struct endpoint *servers, size_t server_count, int64_t timeout_ms)
{
    char dns_only[] = "b"; /* otherwise c-ares reads /etc/hosts for every query */
    struct ares_options options = {
        .flags = ARES_FLAG_NOSEARCH | ARES_FLAG_NOALIASES,
        .timeout = FIRST_TRY_MS,
        .tries = tries_to_fill(timeout_ms),
        .lookups = dns_only,
        .sock_state_cb = on_socket_state,
    };
    int given = ARES_OPT_FLAGS | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_LOOKUPS | ARES_OPT_DOMAINS |
                ARES_OPT_SOCK_STATE_CB;
#ifdef ARES_OPT_QUERY_CACHE
    options.qcache_max_ttl = 0; /* its own cache would outlast positive_dns_ttl and negative_dns_ttl */
    given |= ARES_OPT_QUERY_CACHE;
#endif
#ifdef ARES_OPT_MAXTIMEOUTMS
    /* So that whoever joins an old query sees another try in time. */
    options.maxtimeout = (int)MIN(MAX(timeout_ms, FIRST_TRY_MS << TRIES_MIN), INT_MAX);
    given |= ARES_OPT_MAXTIMEOUTMS;
#endif
    int status = ares_init_options(&channel, &options, given);
    if (status == ARES_SUCCESS && server_count)
        status = use_servers(servers, server_count);
    if (status != ARES_SUCCESS)
        diag_fatal("cannot set up DNS: %s", ares_strerror(status));
    evtimer_assign(&timer, loop_base(), on_event, NULL);
}

void dns_close(void)
{
    ares_destroy(channel);
    event_del(&timer);
}

static void add_addresses(struct dns_answer *answer, const struct ares_addrinfo *result)
{
    size_t end = answer->count + DNS_ADDRESSES_MAX / 2; /* one family must not crowd out the other */
    for (const struct ares_addrinfo_node *node = result->nodes; node && answer->count < end; node = node->ai_next) {
        answer->addresses[answer->count++] = endpoint_from_socket(node->ai_addr).address;
        answer->ttl_seconds = MIN(answer->ttl_seconds, node->ai_ttl);
    }
    for (const struct ares_addrinfo_cname *alias = result->cnames; alias; alias = alias->next)
        answer->ttl_seconds = MIN(answer->ttl_seconds, alias->ttl);
}

static void give_answer(struct search *search)
{
    struct dns_query *query = search->query;
    search->query = NULL;
    if (search->answer.count)
        search->answer.problem = NULL;
    if (query)
        query->on_answer(query, &search->answer);
}

static void on_patience_ended(evutil_socket_t descriptor, short events, void *context)
{
    struct search *search = context;
    search->answer.ttl_seconds = MIN(search->answer.ttl_seconds, HALF_ANSWER_TTL_SECONDS);
    give_answer(search);
}

static void on_result(void *context, int status, int timeouts, struct ares_addrinfo *result)
{
    struct search *search = context;
    if (status != ARES_SUCCESS && status != ARES_ENODATA)
        search->answer.problem = ares_strerror(status);
    if (result) {
        add_addresses(&search->answer, result);
        ares_freeaddrinfo(result);
    }
    if (--search->unanswered == 0) {
        query_count--;
        event_del(&search->patience);
        give_answer(search);
        free(search);
    } else if (search->answer.count) {
        event_add(&search->patience,
                  &(struct timeval){ OTHER_FAMILY_WAIT_MS / 1000, OTHER_FAMILY_WAIT_MS % 1000 * 1000L });
    }
}

void dns_ask(struct dns_query *query, const char *name)
{
    static const int families[] = { AF_INET, AF_INET6 };
    if (query_count == QUERIES_MAX) {
        query->on_answer(query, &(struct dns_answer){ .problem = "too many others are waiting for a name server" });
        return;
    }
    query_count++;
    struct search *search = heap_allocate(sizeof(*search));
    *search = (struct search){
        .query = query,
        .answer = { .problem = ares_strerror(ARES_ENODATA), .ttl_seconds = INT32_MAX },
        .unanswered = COUNT_OF(families),
    };
    evtimer_assign(&search->patience, loop_base(), on_patience_ended, search);
    for (size_t i = 0; i < COUNT_OF(families); i++) {
        const struct ares_addrinfo_hints hints = { .ai_family = families[i], .ai_flags = ARES_AI_NOSORT };
        ares_getaddrinfo(channel, name, NULL, &hints, on_result, search);
    }
    arm_timer();
}

static void on_host(void *context, int status, int timeouts, struct hostent *host)
{
    struct dns_query *query = context;
    query_count--;
    query->on_name(query, status == ARES_SUCCESS ? host->h_name : NULL);
}

void dns_ask_name(struct dns_query *query, const struct ip_address *address)
{
    if (query_count == QUERIES_MAX) {
        query->on_name(query, NULL);
        return;
    }
    query_count++;
    bool v4 = address_is_v4(address);
    int length = v4 ? sizeof(struct in_addr) : sizeof(struct in6_addr);
    const uint8_t *bytes = address->bytes + sizeof(address->bytes) - length;
    ares_gethostbyaddr(channel, bytes, length, v4 ? AF_INET : AF_INET6, on_host, query);
    arm_timer();
}
