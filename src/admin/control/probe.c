#include "admin/control/probe.h"

#include "base/clock.h"
#include "proxy/policy/checks.h"
#include "proxy/policy/rewrite.h"
#include "proxy/serve/dispatch.h"

#define BODY_BYTES_MAX (64 * MIB)
#define PROBE_TIMEOUT_MS 60000

static struct probe *probe_of(struct stream *stream)
{
    return CONTAINER_OF(stream, struct probe, stream);
}

static enum stream_state state(struct stream *stream)
{
    const struct probe *probe = probe_of(stream);
    return probe->has_enough || alarm_has_rung(&probe->limit) ? STREAM_GONE : STREAM_READY;
}

static enum body_state peek_body(struct stream *stream, struct span *data)
{
    *data = SPAN_EMPTY;
    return BODY_WHOLE;
}

static void consume_body(struct stream *stream, size_t bytes)
{
}

/* A body that is not being stored has nothing more to tell. */
static void drop(struct stream *stream, const struct stream_head *head, struct span data, bool last)
{
    struct probe *probe = probe_of(stream);
    if (head && head->status < 200)
        return;
    if (head) {
        struct http_head fields = { 0 };
        http_head_add_lines(&fields, probe->arena, arena_copy(probe->arena, head->fields));
        probe->findings.location = http_head_value(&fields, HTTP_LOCATION);
    }
    const struct download *download = &probe->transaction->cache.download;
    bool is_storing = download_is_storing(download) || download->is_stored;
    stream->sent_bytes += data.length;
    probe->has_enough = !last && (!is_storing || stream->sent_bytes > BODY_BYTES_MAX);
}

static void note_entry(struct findings *findings, struct cache_request *cache, struct arena *arena)
{
    findings->name = arena_copy(arena, cache->name);
    if (cache->marker) {
        findings->marker = *cache->marker;
        findings->marker.url = findings->name;
        findings->marker.names = arena_copy(arena, cache->marker->names);
    }
    findings->has_size_note = size_notes_get(worker.store.store->sizes, &cache->key, &findings->size_note);
    findings->has_entry = cache->has_entry;
    if (!cache->has_entry)
        return;
    findings->in_memory = cache->reader.from_memory;
    findings->has_gaps = cache->reader.client && !cache->follows && !store_reader_has_body(&cache->reader);
    findings->key = cache->key;
    findings->size = cache->size;
    findings->age_seconds = freshness_age(&cache->stored.freshness, clock_wall_ms());
    findings->lifetime_seconds = freshness_lifetime(&cache->stored.freshness, cache->rule);
    if (cache->rule->always_revalidate)
        findings->always_checked_for = "its refresh_pattern has always-revalidate";
    else if (cache->stored.freshness.no_cache)
        findings->always_checked_for = "Cache-Control: no-cache";
}

static void take_findings(struct stream *stream)
{
    struct probe *probe = probe_of(stream);
    struct transaction *transaction = probe->transaction;
    const struct log_record *log = &transaction->log;
    const struct acl_trail *trail = &transaction->facts.trail;
    const struct rule *rule = trail->rule;
    struct findings *findings = &probe->findings;
    findings->rule_file = rule ? arena_copy(probe->arena, span_of(rule->file)).data : NULL;
    findings->rule_line = rule ? rule->line : 0;
    findings->rule_path = arena_copy(probe->arena, trail->url ? trail->url->path : SPAN_EMPTY);
    findings->path_is_ambiguous = trail->is_ambiguous;
    findings->is_refused_by_rewriter = rewrite_has_refused(transaction);
    findings->code = log->code;
    findings->status = log->status;
    findings->complete = log->complete;
    findings->detail = arena_copy(probe->arena, log->detail ? span_of(log->detail) : SPAN_EMPTY);
    if (transaction->facts.error_name.length)
        findings->error = arena_copy(probe->arena, transaction->error_detail.length ? transaction->error_detail
                                                                                    : transaction->facts.error_name);
    note_entry(findings, &transaction->cache, probe->arena);
    alarm_close(&probe->limit);
    probe->transaction = NULL;
    task_wake(probe->owner);
}

/* A probe asks for no tunnel and no upgrade, so nothing takes it over. */
static const struct stream_operations operations = {
    .state = state,
    .peek_body = peek_body,
    .consume_body = consume_body,
    .send = drop,
    .close = take_findings,
};

static enum step_result step_ask_rules(struct transaction *transaction)
{
    enum verdict verdict = checks_decide(transaction, &transaction->config->http_access);
    if (verdict_needs_fact(verdict))
        return STEP_WAIT;
    probe_of(transaction->stream)->findings.verdict = verdict;
    return STEP_FINISHED;
}

static void write_request(struct transaction *transaction, const struct probe_request *request)
{
    struct arena *arena = &transaction->arena;
    struct http_head *head = &transaction->request;
    bool is_connect = request->url.scheme.length == 0;
    head->method = is_connect ? SPAN("CONNECT") : request->kind == PROBE_LOOKUP ? SPAN("HEAD") : SPAN("GET");
    head->target = arena_copy(arena, request->url.text);
    head->minor_version = 1;
    (is_connect ? url_parse_authority : url_parse_absolute)(head->target, arena, &transaction->url);
    http_head_add(head, arena, SPAN("Host"), transaction->url.authority);
    http_head_add(head, arena, SPAN("User-Agent"), SPAN("rockpoolctl/" ROCKPOOL_VERSION));
    http_head_add(head, arena, SPAN("Accept"), SPAN("*/*"));
    if (request->kind == PROBE_LOOKUP)
        http_head_add(head, arena, SPAN("Cache-Control"), SPAN("only-if-cached"));
}

static struct endpoint first_proxy_port(const struct config *config)
{
    for (size_t i = 0; i < config->port_count; i++)
        if (config->ports[i].kind != PORT_OBJECT && !config->ports[i].intercept)
            return config->ports[i].endpoint;
    return config->ports[0].endpoint;
}

void probe_start(struct probe *probe, const struct probe_request *request, struct arena *arena, struct task *owner)
{
    struct endpoint port = first_proxy_port(worker.config);
    *probe = (struct probe){
        .stream = { .operations = &operations,
                    .client = { .peer.address = request->client, .local = port, .listening = port } },
        .owner = owner,
        .arena = arena,
        .findings.verdict = VERDICT_DOUBT,
    };
    struct transaction *transaction = probe->transaction = transaction_create(&probe->stream);
    write_request(transaction, request);
    transaction->log.is_own = true;
    transaction->log.is_unlogged = request->kind != PROBE_FETCH;
    transaction->step = request->kind == PROBE_ACCESS ? step_ask_rules : step_dispatch;
    alarm_open(&probe->limit, transaction_task(transaction));
    alarm_set(&probe->limit, PROBE_TIMEOUT_MS);
    task_wake(transaction_task(transaction));
}
