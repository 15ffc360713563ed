#include "proxy/request/request.h"

#include "base/clock.h"
#include "proxy/request/trace.h"

#define BYTES_PER_TURN (512 * KIB)

struct ending {
    void (*run)(void *context);
    void *context;
    struct ending *earlier;
};

static void run_driver(struct task *task)
{
    struct request *request = CONTAINER_OF(task, struct request, activity.task);
    request->turn_bytes = 0;
    request->drive(request->driver);
}

static void set_client(struct request *request, const struct client_info *client)
{
    request->client = client_copy(client, &request->arena);
    request->port = client_find_port(client, request->config);
    struct acl_facts *facts = &request->facts;
    facts->arena = &request->arena;
    facts->now_ms = clock_wall_ms();
    facts->client = request->indirect_client = client->peer.address;
    facts->port_name = request->port && request->port->name ? span_of(request->port->name) : SPAN_EMPTY;
    facts->client_port = client->peer.port;
    facts->local = client->local;
    facts->request = &request->head;
    client_add_facts(&request->client, request->config, facts);
    if (client->bumped)
        request->indirect_client = client->bumped->indirect_client;
}

struct request *request_create(const struct client_info *client)
{
    struct arena arena = { 0 };
    struct request *request = arena_zeroed(&arena, sizeof(*request));
    request->arena = arena;
    request->config = config_share(worker.config);
    request->body_length = HTTP_LENGTH_UNKNOWN;
    request->response_bytes_max = UINT64_MAX;
    request->started_ms = clock_steady_ms();
    request->log.started_ns = clock_steady_ns();
    activity_begin(&request->activity, run_driver);
    alarm_open(&request->destination_wait, request_task(request));
    set_client(request, client);
    return request;
}

static struct looked_up copy_looked_up(struct arena *arena, struct looked_up original)
{
    return (struct looked_up){ original.known, arena_copy(arena, original.value) };
}

static void copy_person(struct request *request, const struct request *parent)
{
    struct acl_facts *facts = &request->facts;
    const struct acl_facts *original = &parent->facts;
    request->client.session = NULL;
    request->indirect_client = parent->indirect_client;
    facts->client = original->client;
    facts->client_name = copy_looked_up(facts->arena, original->client_name);
    facts->client_mac = copy_looked_up(facts->arena, original->client_mac);
    facts->login = original->login;
    facts->user = arena_copy(facts->arena, original->user);
}

/* The answers of external ACLs are left out, since they belong to a configuration. */
static void copy_facts(struct acl_facts *facts, const struct acl_facts *original)
{
    facts->fetches_certificate = original->fetches_certificate;
    facts->destination_name = copy_looked_up(facts->arena, original->destination_name);
    facts->external_user = arena_copy(facts->arena, original->external_user);
    facts->external_tag = arena_copy(facts->arena, original->external_tag);
}

struct request *request_derive(const struct request *parent, http_field_set left_out)
{
    struct request *request = request_create(&parent->client);
    struct arena *arena = &request->arena;
    copy_person(request, parent);
    url_parse_absolute(parent->url.text, arena, &request->url);
    request->head = (struct http_head){ SPAN("GET"), request->url.text, .minor_version = parent->head.minor_version };
    http_head_add_lines(&request->head, arena, http_head_lines(&parent->head, left_out, arena));
    request->proxy_authorization = arena_copy(arena, parent->proxy_authorization);
    request->client_url = arena_copy(arena, parent->client_url);
    request->kept_host = arena_copy(arena, parent->kept_host);
    copy_facts(&request->facts, &parent->facts);
    request_set_destination(request, request_known_destination(parent));
    trace_offer(request);
    return request;
}

struct request *request_create_beside(const struct request *other)
{
    struct client_info client = other->client;
    client.intercepted = client.host_unverified = false;
    struct bumped bumped;
    if (client.bumped) {
        bumped = *client.bumped;
        bumped.credentials = bumped.server_name = SPAN_EMPTY;
        client.bumped = &bumped;
    }
    struct request *request = request_create(&client);
    copy_person(request, other);
    request->facts.cannot_challenge = true;
    return request;
}

void request_drive(struct request *request, void (*drive)(void *driver), void *driver)
{
    request->drive = drive;
    request->driver = driver;
    request->references++;
}

void request_release(struct request *request)
{
    if (--request->references)
        return;
    if (request->destination)
        resolver_cancel(request->destination, "the request has ended");
    for (const struct ending *ending = request->endings; ending; ending = ending->earlier)
        ending->run(ending->context);
    config_free(request->config);
    alarm_close(&request->destination_wait);
    activity_end(&request->activity);
    arena_release(&request->arena);
}

void request_at_end(struct request *request, void (*run)(void *context), void *context)
{
    struct ending *ending = arena_allocate(&request->arena, sizeof(*ending));
    *ending = (struct ending){ run, context, request->endings };
    request->endings = ending;
}

bool request_may_move_more(struct request *request, size_t moved_bytes)
{
    request->turn_bytes += moved_bytes;
    if (request->turn_bytes < BYTES_PER_TURN)
        return true;
    task_yield(request_task(request));
    return false;
}

const struct dns_answer *request_destination(struct request *request)
{
    if (!request->destination) {
        request->destination = arena_allocate(&request->arena, sizeof(*request->destination));
        resolver_start(request->destination, &request->url, request_task(request));
        if (!request->destination->done)
            TRACE(request, "dns", "looking up %.*s", SPAN_ARGS(request->url.host));
    }
    if (!request->destination->done && alarm_times_out(&request->destination_wait, request->config->dns_timeout_ms))
        resolver_cancel(request->destination, "no name server answered in time");
    if (request->destination->done)
        alarm_clear(&request->destination_wait);
    return request_known_destination(request);
}

void request_set_destination(struct request *request, const struct dns_answer *addresses)
{
    if (request->destination)
        resolver_cancel(request->destination, "the host has changed");
    alarm_clear(&request->destination_wait);
    request->destination = addresses ? arena_allocate(&request->arena, sizeof(*request->destination)) : NULL;
    request->facts.destination_resolved = addresses;
    request->facts.destination_count = addresses ? addresses->count : 0;
    if (!addresses)
        return;
    *request->destination = (struct resolution){ .done = true, .answer = *addresses };
    request->facts.destinations = request->destination->answer.addresses;
}

void request_forget_host(struct request *request)
{
    request_set_destination(request, NULL);
    request->facts.destination_name = (struct looked_up){ 0 };
    request->facts.answers = NULL;
}
