#include "request/rig.h"

#include "disker/simulated_clock.h"

#include <stdarg.h>
#include <stdio.h>

static const struct feature *tested_feature;
static struct dns_query *open_query;

void __wrap_dns_ask(struct dns_query *query, const char *name);
void __wrap_dns_ask_name(struct dns_query *query, const struct ip_address *address);

void __wrap_dns_ask(struct dns_query *query, const char *name)
{
    ck_assert_msg(!open_query, "%s is looked up during another query", name);
    open_query = query;
}

void __wrap_dns_ask_name(struct dns_query *query, const struct ip_address *address)
{
    query->on_name(query, NULL);
}

void rig_answer_dns(const char *address)
{
    struct dns_query *query = open_query;
    ck_assert_msg(query, "nothing is being looked up");
    open_query = NULL;
    query->on_answer(query, address ? &(struct dns_answer){ { address_of(address) }, 1 }
                                    : &(struct dns_answer){ .problem = "there is no such name" });
}

static void start_worker(void)
{
    loop_open();
    simulated_clock_set(1000000);
    write_file("hosts", "10.0.0.5 inside.test\n203.0.113.5 outside.test\n");
}

static void stop_worker(void)
{
    while (!LIST_EMPTY(&worker.activities))
        request_release(CONTAINER_OF(LIST_FIRST(&worker.activities), struct request, activity));
    if (open_query)
        rig_answer_dns(NULL);
    if (tested_feature)
        tested_feature->close();
    resolver_close();
    loop_close();
    worker.config = NULL;
}

void rig_add_fixture(TCase *tests, const struct feature *feature)
{
    tested_feature = feature;
    loading_add_fixture(tests);
    tcase_add_checked_fixture(tests, start_worker, stop_worker);
}

void rig_configure(const char *format, ...)
{
    char lines[4096], text[sizeof(lines) + 128];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(lines, sizeof(lines), format, arguments);
    va_end(arguments);
    ck_assert_int_lt(length, sizeof(lines));
    snprintf(text, sizeof(text), "%s\nhttp_port 3128\nvisible_hostname proxy.test\nhosts_file hosts\n", lines);

    bool is_start = !worker.config;
    worker.config = load(text);
    resolver_configure(&(struct resolver_settings){ .hosts = &worker.config->hosts });
    if (tested_feature && is_start)
        tested_feature->prepare(worker.config);
    if (tested_feature)
        tested_feature->configure(worker.config);
}

struct client_info rig_client(const char *address)
{
    return (struct client_info){
        .peer = { address_of(address), 40000 },
        .local = { address_of("192.0.2.1"), 3128 },
        .listening = worker.config->ports[0].endpoint,
    };
}

/* The loop never turns: a test asks again by itself. */
static void never_driven(void *driver)
{
    ck_abort_msg("a request's task has run");
}

struct request *rig_adopt(struct request *request)
{
    request_drive(request, never_driven, NULL);
    return request;
}

struct request *rig_request_from(struct client_info client, const char *text)
{
    struct request *request = rig_adopt(request_create(&client));
    struct arena *arena = &request->arena;
    struct span rest = arena_copy(arena, span_of(text)), target = span_cut(&rest, '\n');
    struct span method = span_cut(&target, ' ');
    request->head = (struct http_head){ method, target, .minor_version = 1 };
    while (rest.length) {
        struct span value = span_cut(&rest, '\n'), name = span_cut(&value, ':');
        http_head_add(&request->head, arena, name, span_trim(value));
    }
    bool is_tunnel = request_method_is(request, SPAN("CONNECT"));
    ck_assert(!(is_tunnel ? url_parse_authority : url_parse_absolute)(target, arena, &request->url));
    return request;
}

struct request *rig_request(const char *text)
{
    return rig_request_from(rig_client("192.0.2.7"), text);
}

void rig_log_in(struct request *request, const char *user)
{
    request->facts.login = LOGIN_VALID;
    request->facts.user = arena_copy(&request->arena, span_of(user));
}
