#include "loopback.h"
#include "net/resolver.h"

#include <arpa/nameser.h>
#include <unistd.h>

static const struct record {
    const char *name;
    char type;
    struct span data;
} zone[] = {
    { "pool.test.", ns_t_a, SPAN_CONSTANT("\177\0\0\5") },
    { "pool.test.", ns_t_aaaa, SPAN_CONSTANT("\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\1") },
    { "slow.test.", ns_t_a, SPAN_CONSTANT("\177\0\0\6") },
    { "5.0.0.127.in-addr.arpa.", ns_t_ptr, SPAN_CONSTANT("\4Pool\4test\0") },
    { "6.0.0.127.in-addr.arpa.", ns_t_ptr, SPAN_CONSTANT("\4pool\4test\0") },
    { "7.0.0.127.in-addr.arpa.", ns_t_ptr, SPAN_CONSTANT("\003127\0010\0010\0017\0") },
};

static struct endpoint name_server;
static struct event server_event;
static struct resolver_settings settings = { .servers = &name_server, .server_count = 1, .negative_ttl_ms = 60000 };
static unsigned queries;
static char ignored_type;
static unsigned tries_to_ignore; /* of questions for an IPv4 address */

static void serve(evutil_socket_t descriptor, short events, void *context)
{
    char packet[NS_PACKETSZ], storage[NS_PACKETSZ];
    union socket_address from;
    socklen_t from_length = sizeof(from);
    ck_assert_int_gt(recvfrom(descriptor, packet, sizeof(packet), 0, &from.any, &from_length), NS_HFIXEDSZ);
    queries++;
    struct text name = TEXT_IN(storage), reply = TEXT_IN(packet);
    size_t at = NS_HFIXEDSZ;
    for (; packet[at]; at += 1 + packet[at])
        text_add_format(&name, "%.*s.", packet[at], &packet[at + 1]);
    char type = packet[at + 2];
    if (type == ignored_type)
        return;
    if (type == ns_t_a && tries_to_ignore) {
        tries_to_ignore--;
        return;
    }
    reply.length = at + 1 + NS_QFIXEDSZ;
    span_copy(&packet[2], SPAN("\x81\x83\0\1\0\0\0\0\0\0")); /* no such name, one question, no records */
    for (const struct record *record = zone; record < zone + COUNT_OF(zone); record++) {
        if (!span_equals_nocase(text_span(&name), span_of(record->name)) || record->type != type)
            continue;
        packet[3] = '\x80';
        packet[7]++;
        char head[] = { '\xc0', NS_HFIXEDSZ, 0, type, 0, ns_c_in, 0, 0, 1, 0, 0, (char)record->data.length };
        text_add(&reply, (struct span){ head, sizeof(head) });
        text_add(&reply, record->data);
    }
    if (packet[7] == 0) { /* the zone's SOA record, which lets the failure be kept for an hour */
        packet[9] = 1;
        text_add(&reply, SPAN("\0\0\6\0\1\0\0\16\20\0\26\0\0"));
        for (int number = 0; number < 5; number++)
            text_add(&reply, SPAN("\0\0\16\20"));
    }
    sendto(descriptor, packet, reply.length, 0, &from.any, from_length);
}

static void open_resolver(void)
{
    int descriptor = loopback_bind(SOCK_DGRAM, "127.0.0.1", &name_server);
    event_assign(&server_event, loop_base(), descriptor, EV_READ | EV_PERSIST, serve, NULL);
    event_add(&server_event, NULL);
    resolver_configure(&settings);
}

static struct dns_answer resolve(const char *host)
{
    struct resolution resolution;
    resolver_start_host(&resolution, span_of(host), &loopback_owner);
    AWAIT(resolution.done);
    return resolution.answer;
}

static bool has(struct dns_answer answer, const char *text)
{
    struct ip_address address = loopback_address(text);
    return memmem(answer.addresses, answer.count * sizeof(address), &address, sizeof(address));
}

static const char *name_of(const char *text)
{
    static struct reverse_resolution resolution;
    struct ip_address address = loopback_address(text);
    resolver_start_reverse(&resolution, &address, &loopback_owner);
    AWAIT(resolution.done);
    return resolution.name;
}

START_TEST(all_who_ask_share_one_query_for_each_family)
{
    struct resolution patient, impatient;
    resolver_start_host(&patient, SPAN("pool.test"), &loopback_owner);
    resolver_start_host(&impatient, SPAN("pool.test"), NULL);
    resolver_cancel(&impatient, "too slow");
    AWAIT(loopback_wakes);
    ck_assert(patient.done && has(patient.answer, "127.0.0.5") && has(patient.answer, "::1"));
    ck_assert(impatient.done && impatient.answer.count == 0);
    ck_assert_uint_eq(resolve("pool.test").count, 2);
    ck_assert_uint_eq(queries, 2);
}
END_TEST

START_TEST(a_family_that_is_never_answered_is_not_waited_out)
{
    ignored_type = ns_t_aaaa;
    struct dns_answer answer = resolve("pool.test");
    ck_assert(answer.count == 1 && has(answer, "127.0.0.5"));
    ck_assert_int_eq(answer.ttl_seconds, 60);
    ck_assert_uint_le(queries, 3); /* the third try has not been made */
}
END_TEST

START_TEST(a_failure_is_explained_and_remembered)
{
    ck_assert_str_eq(resolve("absent.test").problem, "Domain name not found");
    ck_assert_uint_eq(resolve("absent.test").count, 0);
    ck_assert_uint_eq(queries, 2);
}
END_TEST

START_TEST(an_answer_is_kept_no_longer_than_the_setting)
{
    settings.positive_ttl_ms = settings.negative_ttl_ms = 10;
    resolver_configure(&settings);
    AWAIT(resolve("pool.test").count == 2 && queries >= 4);
}
END_TEST

START_TEST(a_failure_is_kept_no_longer_than_the_setting)
{
    settings.negative_ttl_ms = 10;
    resolver_configure(&settings);
    AWAIT(resolve("absent.test").count == 0 && queries >= 4);
}
END_TEST

/* Four tries take c-ares 15 seconds, or from 1.32 under 4 with a server that it knows to be quick. */
START_TEST(a_question_is_repeated_for_as_long_as_the_timeout)
{
    ck_assert(resolve("pool.test").count == 2 && resolve("absent.test").count == 0);
    tries_to_ignore = 4;
    ck_assert(has(resolve("slow.test"), "127.0.0.6"));
}
END_TEST

START_TEST(addresses_and_the_hosts_file_need_no_query)
{
    struct hosts hosts = { 0 };
    hosts_read(&hosts, SPAN("127.0.0.8 Shore shore.test\n"));
    settings.hosts = &hosts;
    resolver_configure(&settings);
    ck_assert(has(resolve("shore"), "127.0.0.8") && has(resolve("localhost"), "::1") && has(resolve("[::1]"), "::1"));
    ck_assert_str_eq(name_of("127.0.0.8"), "shore");
    ck_assert_uint_eq(queries, 0);
    hosts_free(&hosts);
}
END_TEST

START_TEST(queries_under_way_move_to_new_servers)
{
    struct endpoint silent;
    loopback_bind(SOCK_DGRAM, "127.0.0.1", &silent);
    resolver_configure(&(struct resolver_settings){ .servers = &silent, .server_count = 1 });
    struct resolution forward;
    struct reverse_resolution reverse;
    struct ip_address address = loopback_address("127.0.0.5");
    resolver_start_host(&forward, SPAN("pool.test"), NULL);
    resolver_start_reverse(&reverse, &address, NULL);
    resolver_configure(&settings);
    AWAIT(forward.done && reverse.done);
    ck_assert_uint_eq(forward.answer.count, 2);
    ck_assert_str_eq(reverse.name, "pool.test");
}
END_TEST

START_TEST(closing_fails_queries_under_way)
{
    struct resolution resolution;
    resolver_start_host(&resolution, SPAN("pool.test"), NULL);
    resolver_close();
    ck_assert(resolution.done && resolution.answer.problem);
}
END_TEST

START_TEST(abandoned_queries_do_not_pile_up)
{
    struct endpoint silent;
    loopback_bind(SOCK_DGRAM, "127.0.0.1", &silent);
    resolver_configure(&(struct resolver_settings){ .servers = &silent, .server_count = 1 });
    struct resolution resolution = { 0 };
    for (unsigned asked = 0; asked < 20000 && !resolution.done; asked++) {
        char host[32];
        snprintf(host, sizeof(host), "n%u.test", asked);
        resolver_start_host(&resolution, span_of(host), NULL);
        bool was_refused = resolution.done;
        resolver_cancel(&resolution, "the client has left");
        resolution.done = was_refused;
    }
    ck_assert_str_eq(resolution.answer.problem, "too many others are waiting for a name server");
    resolver_close();
    resolver_configure(&settings);
    ck_assert_uint_eq(resolve("pool.test").count, 2);
}
END_TEST

START_TEST(a_name_counts_only_if_it_leads_back)
{
    ck_assert_str_eq(name_of("127.0.0.5"), "pool.test");
    unsigned asked = queries;
    ck_assert_str_eq(name_of("127.0.0.5"), "pool.test");
    ck_assert_uint_eq(queries, asked);
    ck_assert_str_eq(name_of("127.0.0.6"), "");
    ck_assert_str_eq(name_of("127.0.0.7"), "");
    ck_assert_str_eq(name_of("::2"), "");
}
END_TEST

void unit_add_tests(TCase *tests)
{
    loopback_add_fixture(tests);
    tcase_add_checked_fixture(tests, open_resolver, resolver_close);
    tcase_add_test(tests, all_who_ask_share_one_query_for_each_family);
    tcase_add_test(tests, a_family_that_is_never_answered_is_not_waited_out);
    tcase_add_test(tests, a_failure_is_explained_and_remembered);
    tcase_add_test(tests, an_answer_is_kept_no_longer_than_the_setting);
    tcase_add_test(tests, a_failure_is_kept_no_longer_than_the_setting);
    tcase_add_test(tests, a_question_is_repeated_for_as_long_as_the_timeout);
    tcase_add_test(tests, addresses_and_the_hosts_file_need_no_query);
    tcase_add_test(tests, queries_under_way_move_to_new_servers);
    tcase_add_test(tests, closing_fails_queries_under_way);
    tcase_add_test(tests, abandoned_queries_do_not_pile_up);
    tcase_add_test(tests, a_name_counts_only_if_it_leads_back);
}
