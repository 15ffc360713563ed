#include "admin/control/probe.h"

#include "proxy/policy/access.h"
#include "proxy/policy/rewrite.h"
#include "proxy/report/report.h"
#include "proxy/serve/chain.h"
#include "proxy/serve/error_page.h"

#define BODY_BYTES_MAX (64 * MIB)
#define PROBE_TIMEOUT_MS 60000

static enum step_result go(struct probe *probe, enum step_result (*step)(struct probe *probe))
{
    probe->step = step;
    return STEP_CONTINUE;
}

static void note_head(struct probe *probe, const struct response *response)
{
    struct http_head fields = { 0 };
    http_head_add_lines(&fields, probe->arena, arena_copy(probe->arena, response->fields));
    probe->findings.location = http_head_value(&fields, HTTP_LOCATION);
    probe->request->log.status = probe->findings.status = response->status;
    probe->request->log.content_type = arena_copy(probe->arena, response->content_type);
}

static enum step_result fail(struct probe *probe, const struct failure *failure)
{
    struct text_source page;
    if (error_page_open(&page, probe->request, failure) && !probe->findings.status) {
        note_head(probe, &page.response);
        probe->request->log.complete = probe->findings.complete = true;
    }
    if (failure->kind != FAILURE_CUT && failure->kind != FAILURE_REDIRECT)
        probe->findings.error = arena_copy(probe->arena, span_of(failure->cause));
    probe->findings.is_refused_by_rewriter = failure->kind == FAILURE_DENIED && !failure->is_by_rule;
    return STEP_FINISHED;
}

/* A body that is not being stored has nothing more to tell. */
static enum step_result step_drop_body(struct probe *probe)
{
    struct body_piece piece = { SPAN_EMPTY, true };
    enum source_result result = probe->kind == PROBE_FETCH ? source_peek(probe->source, &piece) : SOURCE_READY;
    if (result == SOURCE_FAILED)
        return fail(probe, source_failure(probe->source));
    if (result == SOURCE_WAIT)
        return cache_is_storing(probe->source) ? STEP_WAIT : STEP_FINISHED;
    if (piece.data.length)
        source_consume(probe->source, piece.data.length);
    probe->request->log.sent_bytes = probe->body_bytes += piece.data.length;
    probe->request->log.complete = probe->findings.complete = piece.last;
    if (piece.last || !cache_is_storing(probe->source) || probe->body_bytes > BODY_BYTES_MAX)
        return STEP_FINISHED;
    return request_may_move_more(probe->request, piece.data.length) ? STEP_CONTINUE : STEP_WAIT;
}

static enum step_result step_await_head(struct probe *probe)
{
    struct response *response;
    enum source_result result = source_head(probe->source, &response);
    if (result != SOURCE_READY)
        return result == SOURCE_WAIT ? STEP_WAIT : fail(probe, source_failure(probe->source));
    if (response_is_interim(response))
        return STEP_CONTINUE;
    note_head(probe, response);
    return go(probe, step_drop_body);
}

static enum step_result step_check_rewritten(struct probe *probe)
{
    struct request *request = probe->request;
    struct failure refusal;
    enum policy_result result = access_check(request, &request->config->access.adapted_http_access, &refusal);
    if (result != POLICY_ALLOWS)
        return result == POLICY_WAITS ? STEP_WAIT : fail(probe, &refusal);
    request->log.code = LOG_TCP_MISS;
    checks_look_ahead(request);
    if (access_check_scheme(request, &refusal) != POLICY_ALLOWS)
        return fail(probe, &refusal);
    probe->source = chain_open(request);
    return go(probe, step_await_head);
}

static enum step_result step_rewrite(struct probe *probe)
{
    struct failure refusal;
    enum policy_result result = rewrite_url(probe->request, &refusal);
    if (result != POLICY_ALLOWS)
        return result == POLICY_WAITS ? STEP_WAIT : fail(probe, &refusal);
    return go(probe, step_check_rewritten);
}

static enum step_result step_ask_rules(struct probe *probe)
{
    enum verdict verdict = checks_decide(probe->request, &probe->request->config->http_access);
    if (verdict_needs_fact(verdict))
        return STEP_WAIT;
    probe->findings.verdict = verdict;
    return STEP_FINISHED;
}

static void finish(struct probe *probe)
{
    struct request *request = probe->request;
    const struct acl_trail *trail = &request->facts.trail;
    struct findings *findings = &probe->findings;
    findings->rule_file = trail->rule ? arena_copy(probe->arena, span_of(trail->rule->file)).data : NULL;
    findings->rule_line = trail->rule ? trail->rule->line : 0;
    findings->rule_path = arena_copy(probe->arena, trail->url ? trail->url->path : SPAN_EMPTY);
    findings->path_is_ambiguous = trail->is_ambiguous;
    findings->code = request->log.code;
    const char *detail = request->cache_status.detail;
    findings->detail = arena_copy(probe->arena, detail ? span_of(detail) : SPAN_EMPTY);
    if (probe->source)
        findings->cache = cache_findings_of(probe->source, probe->arena);
    else if (request->kept_host.length)
        findings->cache.name = cache_name_of(request, probe->arena);
    if (probe->kind == PROBE_FETCH)
        report_request(request);
    source_close(probe->source);
    request_release(request);
    alarm_close(&probe->limit);
    probe->request = NULL;
    task_wake(probe->owner);
}

static void drive(void *driver)
{
    struct probe *probe = driver;
    enum step_result result =
        alarm_has_rung(&probe->limit) || worker.phase == WORKER_ABORTING ? STEP_FINISHED : STEP_CONTINUE;
    while (result == STEP_CONTINUE)
        result = probe->step(probe);
    if (result == STEP_FINISHED)
        finish(probe);
    else if (probe->source)
        source_pause(probe->source);
}

static void write_head(struct request *request, enum probe_kind kind, const struct url *url)
{
    struct arena *arena = &request->arena;
    struct http_head *head = &request->head;
    bool is_connect = url->scheme.length == 0;
    head->method = is_connect ? SPAN("CONNECT") : kind == PROBE_LOOKUP ? SPAN("HEAD") : SPAN("GET");
    head->target = arena_copy(arena, url->text);
    head->minor_version = 1;
    (is_connect ? url_parse_authority : url_parse_absolute)(head->target, arena, &request->url);
    http_head_add(head, arena, SPAN("Host"), request->url.authority);
    http_head_add(head, arena, SPAN("User-Agent"), SPAN("rockpoolctl/" ROCKPOOL_VERSION));
    http_head_add(head, arena, SPAN("Accept"), SPAN("*/*"));
    if (kind == PROBE_LOOKUP)
        http_head_add(head, arena, SPAN("Cache-Control"), SPAN("only-if-cached"));
}

static struct endpoint first_proxy_port(const struct config *config)
{
    for (size_t i = 0; i < config->port_count; i++)
        if (config->ports[i].kind != PORT_OBJECT && !config->ports[i].intercept)
            return config->ports[i].endpoint;
    return config->ports[0].endpoint;
}

void probe_start(struct probe *probe, const struct probe_request *asked, struct arena *arena, struct task *owner)
{
    struct endpoint port = first_proxy_port(worker.config);
    struct request *request =
        request_create(&(struct client_info){ .peer.address = asked->client, .local = port, .listening = port });
    *probe = (struct probe){
        .kind = asked->kind,
        .request = request,
        .step = asked->kind == PROBE_ACCESS ? step_ask_rules : step_rewrite,
        .owner = owner,
        .arena = arena,
        .findings.verdict = VERDICT_DOUBT,
    };
    write_head(request, asked->kind, &asked->url);
    request->log.is_own = true;
    request_drive(request, drive, probe);
    alarm_open(&probe->limit, request_task(request));
    alarm_set(&probe->limit, PROBE_TIMEOUT_MS);
    task_wake(request_task(request));
}
