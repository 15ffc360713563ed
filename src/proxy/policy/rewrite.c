#include "proxy/policy/rewrite.h"

#include "base/diag.h"
#include "http/forwarding.h"
#include "proxy/helpers/helpers.h"

enum {
    RETRIES_MAX = 2
};

struct rewriting {
    struct request *request;
    enum helper_role role;
    const struct rewriter *settings;
    enum policy_result (*stage)(struct rewriting *rewriting);
    struct helper_request call;
    struct alarm timeout;
    unsigned retries;
    unsigned spelling;
    struct span asked_url; /* in that spelling, as the helper got it */
    struct url new_url;    /* without text unless the helper has given one */
    const struct url_spellings *new_spellings;
    struct span store_id;
    struct failure refusal;
};

static enum policy_result ask(struct rewriting *rewriting);

static enum policy_result fail(struct rewriting *rewriting, const char *why)
{
    static int64_t warned_ms;
    if (diag_is_due(&warned_ms))
        diag_warning("%s: a request failed: %s", rewriting->settings->program.arguments[0], why);
    return policy_refuse(&rewriting->refusal, FAILURE_HELPER, 500,
                         "A program that checks this proxy's requests has failed.");
}

static enum policy_result deny(struct rewriting *rewriting, const char *why)
{
    rewriting->request->log.code = LOG_TCP_DENIED;
    return policy_refuse(&rewriting->refusal, FAILURE_DENIED, 403, why);
}

static enum policy_result redirect(struct rewriting *rewriting, struct span status_text, struct span location)
{
    uint64_t status = 302;
    if (status_text.length &&
        (!span_parse_number(status_text, &status) || status < 301 || status > 308 || (status > 303 && status < 307)))
        return fail(rewriting, "the helper gave a status that is no redirect");
    if (location.length > URL_BYTES_MAX)
        return fail(rewriting, "the helper gave a URL longer than 32 KB");
    rewriting->request->log.code = LOG_TCP_REDIRECT;
    rewriting->refusal = (struct failure){ FAILURE_REDIRECT, (unsigned)status, .location = location };
    return POLICY_REFUSES;
}

static void replace_url(struct request *request, const struct url *url)
{
    if (!request->config->helpers.url_rewrite_host_header && !span_equals(url->authority, request->url.authority))
        request->kept_host = request->url.authority;
    request->client_url = request->url.text;
    if (!span_equals(url->host, request->url.host)) {
        request_forget_host(request);
        request->client.host_unverified = false;
    }
    request->facts.answers = NULL;
    request->url = *url;
    forwarding_add_url_credentials(&request->head, url, &request->arena);
    TRACE(request, "helper", "the URL becomes %s", trace_url(request));
}

/* The helper may be a filter. So while the URL to be forwarded has other spellings, it is shown the request's too. */
static enum policy_result try_next_spelling(struct rewriting *rewriting)
{
    const struct url_spellings *requested = acl_facts_spellings(checks_facts(rewriting->request));
    const struct url_spellings *forwarded = rewriting->new_url.text.length ? rewriting->new_spellings : requested;
    if (forwarded && rewriting->spelling < requested->count) {
        rewriting->spelling++;
        return ask(rewriting);
    }
    return forwarded && forwarded->is_ambiguous && requested->is_ambiguous
               ? deny(rewriting, "Servers differ on where the .. in this path leads.")
               : POLICY_ALLOWS;
}

static bool is_among(const struct url_spellings *spellings, const struct url *url)
{
    for (size_t i = 0; spellings && i < spellings->count; i++)
        if (span_equals(spellings->urls[i].text, url->text))
            return true;
    return false;
}

static enum policy_result take_new_url(struct rewriting *rewriting, struct span text)
{
    struct request *request = rewriting->request;
    struct arena *arena = &request->arena;
    struct text target = text_in_arena(arena, 3 * text.length);
    text_add_word(&target, text);
    struct url url;
    bool is_connect = request_method_is(request, SPAN("CONNECT"));
    if (is_connect && url_is_absolute(text)) /* a filter's page about the block, which a tunnel cannot show */
        return deny(rewriting, "This proxy's filter does not allow the site.");
    const char *problem = (is_connect ? url_parse_authority : url_parse_absolute)(text_span(&target), arena, &url);
    if (problem)
        return fail(rewriting, problem);
    if (!span_equals(url.text, request->url.text) && !span_equals(url.text, rewriting->asked_url) &&
        !is_among(rewriting->new_spellings, &url)) {
        rewriting->new_url = url;
        rewriting->new_spellings = url_spellings_of(&url, arena);
    }
    return try_next_spelling(rewriting);
}

/* Before Squid 3.4, a reply was the URL, perhaps after a status and a colon. */
static struct span old_style_url(const struct helper_reply *reply)
{
    return reply->verdict == HELPER_OLD_STYLE ? reply->rest : SPAN_EMPTY;
}

static enum policy_result obey_url_rewrite(struct rewriting *rewriting, const struct helper_reply *reply)
{
    if (reply->verdict == HELPER_BROKEN)
        return fail(rewriting,
                    reply->rest.length ? arena_copy(&rewriting->request->arena, reply->rest).data : "it said BH");
    if (reply->verdict == HELPER_ERR)
        return try_next_spelling(rewriting);
    struct span location = helper_reply_value(reply, SPAN("url"));
    if (location.length)
        return redirect(rewriting, helper_reply_value(reply, SPAN("status")), location);
    struct span url = helper_reply_value(reply, SPAN("rewrite-url"));
    if (!url.length)
        url = old_style_url(reply);
    if (span_starts_with(url, SPAN("30")) && url.length > 4 && url.data[3] == ':')
        return redirect(rewriting, span_first(url, 3), span_skip(url, 4));
    return url.length ? take_new_url(rewriting, url) : try_next_spelling(rewriting);
}

/* Without an answer, the URL is its own name, which gives nobody anything more. */
static enum policy_result obey_store_id(struct rewriting *rewriting, const struct helper_reply *reply)
{
    struct span name = reply->verdict == HELPER_OK ? helper_reply_value(reply, SPAN("store-id")) : old_style_url(reply);
    if (name.length <= URL_BYTES_MAX)
        rewriting->store_id = name;
    return POLICY_ALLOWS;
}

static enum policy_result after_timeout(struct rewriting *rewriting)
{
    const struct rewriter *settings = rewriting->settings;
    helper_cancel(&rewriting->call);
    if (settings->on_timeout == ON_TIMEOUT_BYPASS)
        return POLICY_ALLOWS;
    if (settings->on_timeout == ON_TIMEOUT_RETRY && rewriting->retries++ < RETRIES_MAX)
        return ask(rewriting);
    if (settings->on_timeout != ON_TIMEOUT_RESPOND)
        return fail(rewriting, "the helper did not reply within url_rewrite_timeout");
    struct helper_reply reply =
        helper_reply_parse(span_of(settings->timeout_response), DIALECT_REWRITER, &rewriting->request->arena);
    return obey_url_rewrite(rewriting, &reply);
}

static enum policy_result await_reply(struct rewriting *rewriting)
{
    int64_t timeout_ms = rewriting->settings->timeout_ms;
    rewriting->stage = await_reply;
    if (!rewriting->call.done)
        return timeout_ms && alarm_times_out(&rewriting->timeout, timeout_ms) ? after_timeout(rewriting) : POLICY_WAITS;
    return (rewriting->role == ROLE_STORE_ID ? obey_store_id : obey_url_rewrite)(rewriting, &rewriting->call.reply);
}

static enum policy_result ask(struct rewriting *rewriting)
{
    struct request *request = rewriting->request;
    const struct format *extras = &rewriting->settings->extras;
    rewriting->stage = ask;
    alarm_clear(&rewriting->timeout);
    if (!checks_prepare_extras(request, extras))
        return POLICY_WAITS;
    struct helper *helper = helpers_find(rewriting->role, "");
    if (!helper) /* a reload has just said that it is not wanted */
        return POLICY_ALLOWS;
    static char storage[HELPER_LINE_BYTES_MAX];
    struct text line = TEXT_IN(storage);
    text_add_word(&line, acl_facts_in_spelling(checks_facts(request), rewriting->spelling).url->text);
    rewriting->asked_url = arena_copy(&request->arena, text_span(&line));
    text_add(&line, extras->count ? SPAN(" ") : SPAN_EMPTY);
    checks_write_format_in_spelling(request, extras, rewriting->spelling, &line);
    if (line.overflowed)
        return fail(rewriting, "the line for the helper is longer than 120 KB");
    TRACE(request, "helper", "asking %s", helper->program->arguments[0]);
    helper_ask(helper->pool, &rewriting->call, text_span(&line), &request->arena, request_task(request));
    if (!rewriting->call.done)
        return await_reply(rewriting);
    return rewriting->settings->bypass ? POLICY_ALLOWS : fail(rewriting, "the helper's queue is full");
}

static enum policy_result check_whether_to_ask(struct rewriting *rewriting)
{
    enum verdict verdict = checks_decide(rewriting->request, &rewriting->settings->access);
    if (verdict_needs_fact(verdict))
        return POLICY_WAITS;
    return verdict == VERDICT_ALLOW ? ask(rewriting) : POLICY_ALLOWS;
}

static void cancel(void *context)
{
    struct rewriting *rewriting = context;
    helper_cancel(&rewriting->call);
    alarm_close(&rewriting->timeout);
}

static enum policy_result advance(struct request *request, enum helper_role role, const struct rewriter *settings,
                                  struct span *store_id, struct failure *refusal)
{
    struct rewriting *rewriting = request->rewriting;
    if (!rewriting) {
        rewriting = request->rewriting = arena_allocate(&request->arena, sizeof(*rewriting));
        *rewriting = (struct rewriting){ request, role, settings, check_whether_to_ask };
        alarm_open(&rewriting->timeout, request_task(request));
        request_at_end(request, cancel, rewriting);
    }
    enum policy_result result = rewriting->stage(rewriting);
    if (result == POLICY_WAITS)
        return result;
    request->rewriting = NULL;
    alarm_clear(&rewriting->timeout);
    *refusal = rewriting->refusal;
    if (store_id && rewriting->store_id.length)
        *store_id = rewriting->store_id;
    if (result == POLICY_ALLOWS && rewriting->new_url.text.length)
        replace_url(request, &rewriting->new_url);
    return result;
}

enum policy_result rewrite_url(struct request *request, struct failure *refusal)
{
    const struct rewriter *settings = &request->config->helpers.url_rewrite;
    return settings->program.arguments ? advance(request, ROLE_URL_REWRITE, settings, NULL, refusal) : POLICY_ALLOWS;
}

enum policy_result rewrite_store_id(struct request *request, struct span *name, struct failure *refusal)
{
    const struct rewriter *settings = &request->config->helpers.store_id;
    /* A path that climbs may lead out of what the helper's patterns trust. */
    return settings->program.arguments && !url_climbs(request->url.path)
               ? advance(request, ROLE_STORE_ID, settings, name, refusal)
               : POLICY_ALLOWS;
}
