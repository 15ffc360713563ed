#include "proxy/serve/transaction.h"

#include "base/clock.h"
#include "proxy/origin/fetch.h"
#include "proxy/report/report.h"
#include "proxy/serve/error_page.h"
#include "proxy/serve/target.h"
#include "proxy/serve/tunnel.h"

#define BYTES_PER_TURN (512 * KIB)

struct ending {
    transaction_ending *run;
    void *context;
    struct ending *earlier;
};

void transaction_at_end(struct transaction *transaction, transaction_ending *run, void *context)
{
    struct ending *ending = arena_allocate(&transaction->arena, sizeof(*ending));
    *ending = (struct ending){ run, context, transaction->endings };
    transaction->endings = ending;
}

void transaction_part_from_client(struct transaction *transaction)
{
    struct stream *stream = transaction->stream;
    if (!stream)
        return;
    transaction->stream = NULL;
    transaction->log.sent_bytes += stream->sent_bytes;
    stream->operations->close(stream);
    report_transaction(transaction);
}

static void finish(struct transaction *transaction)
{
    tunnel_close(transaction);
    transaction_part_from_client(transaction);
    fetch_close(transaction->fetch);
    cache_request_close(&transaction->cache);
    if (transaction->destination)
        resolver_cancel(transaction->destination, "the request has ended");
    for (const struct ending *ending = transaction->endings; ending; ending = ending->earlier)
        ending->run(transaction, ending->context);
    config_free(transaction->config);
    alarm_close(&transaction->alarm);
    activity_end(&transaction->activity);
    arena_release(&transaction->arena);
}

static bool may_go_on(struct transaction *transaction)
{
    if (transaction->stream && stream_state(transaction->stream) == STREAM_GONE)
        transaction_part_from_client(transaction);
    return worker.phase != WORKER_ABORTING &&
           (transaction->stream || cache_request_outlives_client(&transaction->cache));
}

static void run_steps(struct transaction *transaction)
{
    transaction->turn_bytes = 0;
    enum step_result result = STEP_CONTINUE;
    while (result == STEP_CONTINUE)
        result = transaction->step(transaction);
    cache_request_pause(&transaction->cache);
    if (result == STEP_FINISHED || !may_go_on(transaction))
        finish(transaction);
}

static void resume(struct task *task)
{
    struct transaction *transaction = CONTAINER_OF(task, struct transaction, activity.task);
    if (may_go_on(transaction))
        run_steps(transaction);
    else
        finish(transaction);
}

static void set_client(struct transaction *transaction, const struct client_info *client)
{
    transaction->client = client_copy(client, &transaction->arena);
    transaction->port = client_find_port(client, transaction->config);
    struct acl_facts *facts = &transaction->facts;
    facts->arena = &transaction->arena;
    facts->now_ms = clock_wall_ms();
    facts->client = transaction->indirect_client = client->peer.address;
    facts->port_name = transaction->port && transaction->port->name ? span_of(transaction->port->name) : SPAN_EMPTY;
    facts->client_port = client->peer.port;
    facts->local = client->local;
    facts->request = &transaction->request;
    client_add_facts(&transaction->client, transaction->config, facts);
    if (client->bumped)
        transaction->indirect_client = client->bumped->indirect_client;
}

struct transaction *transaction_create(struct stream *stream)
{
    struct arena arena = { 0 };
    struct transaction *transaction = arena_zeroed(&arena, sizeof(*transaction));
    transaction->arena = arena;
    transaction->config = config_share(worker.config);
    transaction->stream = stream;
    transaction->request_length = HTTP_LENGTH_UNKNOWN;
    transaction->body_allowance = UINT64_MAX;
    transaction->log.started_ms = clock_steady_ms();
    transaction->log.started_ns = clock_steady_ns();
    activity_begin(&transaction->activity, resume);
    alarm_open(&transaction->alarm, transaction_task(transaction));
    if (stream) {
        stream->task = transaction_task(transaction);
        set_client(transaction, &stream->client);
    }
    return transaction;
}

static struct looked_up copy_looked_up(struct arena *arena, struct looked_up original)
{
    return (struct looked_up){ original.known, arena_copy(arena, original.value) };
}

/* The answers of external ACLs are left out, since they belong to a configuration. */
static void copy_findings(struct transaction *copy, const struct transaction *original)
{
    struct arena *arena = &copy->arena;
    struct acl_facts *facts = &copy->facts;
    facts->client = original->facts.client;
    facts->client_name = copy_looked_up(arena, original->facts.client_name);
    facts->client_mac = copy_looked_up(arena, original->facts.client_mac);
    facts->destination_name = copy_looked_up(arena, original->facts.destination_name);
    facts->login = original->facts.login;
    facts->user = arena_copy(arena, original->facts.user);
    facts->external_user = arena_copy(arena, original->facts.external_user);
    facts->external_tag = arena_copy(arena, original->facts.external_tag);
    copy->indirect_client = original->indirect_client;
    copy->proxy_authorization = arena_copy(arena, original->proxy_authorization);
    copy->client_url = arena_copy(arena, original->client_url);
    copy->kept_host = arena_copy(arena, original->kept_host);
    copy->cache.name = arena_copy(arena, original->cache.name);
    if (!original->destination || !original->destination->done)
        return;
    copy->destination = arena_allocate(arena, sizeof(*copy->destination));
    *copy->destination = *original->destination;
    facts->destination_resolved = true;
    facts->destinations = copy->destination->answer.addresses;
    facts->destination_count = copy->destination->answer.count;
}

struct transaction *transaction_copy(const struct transaction *original)
{
    struct transaction *copy = transaction_create(NULL);
    struct arena *arena = &copy->arena;
    set_client(copy, &original->client);
    copy->request.method = arena_copy(arena, original->request.method);
    copy->request.minor_version = original->request.minor_version;
    HTTP_EACH_FIELD (field, &original->request)
        http_head_add(&copy->request, arena, arena_copy(arena, field->name), arena_copy(arena, field->value));
    url_parse_absolute(original->url.text, arena, &copy->url);
    copy->request.target = copy->url.text;
    copy_findings(copy, original);
    return copy;
}

void transaction_start(struct transaction *transaction)
{
    transaction->step = step_read_target;
    run_steps(transaction);
}

void transaction_refuse(struct transaction *transaction, unsigned status, const char *reason)
{
    error_page_send(transaction, FAILURE_BAD_REQUEST, status, reason);
    finish(transaction);
}

enum step_result transaction_moved(struct transaction *transaction, size_t bytes)
{
    transaction->turn_bytes += bytes;
    if (transaction->turn_bytes < BYTES_PER_TURN)
        return STEP_CONTINUE;
    task_yield(transaction_task(transaction));
    return STEP_WAIT;
}

const struct dns_answer *transaction_destination(struct transaction *transaction)
{
    if (!transaction->destination) {
        transaction->destination = arena_allocate(&transaction->arena, sizeof(*transaction->destination));
        resolver_start(transaction->destination, &transaction->url, transaction_task(transaction));
    }
    if (!transaction->destination->done && alarm_times_out(&transaction->alarm, transaction->config->dns_timeout_ms))
        resolver_cancel(transaction->destination, "no name server answered in time");
    return transaction->destination->done ? &transaction->destination->answer : NULL;
}
