#include "proxy/policy/rewrite.h"

#include "base/diag.h"
#include "http/forwarding.h"
#include "proxy/helpers/helpers.h"
#include "proxy/policy/checks.h"
#include "proxy/serve/error_page.h"

enum {
    RETRIES_MAX = 2
};

struct rewriting {
    enum helper_role role;
    const struct rewriter *settings;
    transaction_step *next;
    struct helper_request request;
    unsigned retries;
    unsigned spelling;
    struct span asked_url; /* in that spelling, as the helper got it */
    struct url new_url;    /* without text unless the helper has given one */
    const struct url_spellings *new_spellings;
    bool has_refused;
};

static transaction_step step_ask;

static enum step_result fail(struct transaction *transaction, const char *why)
{
    static int64_t warned_ms;
    if (diag_is_due(&warned_ms))
        diag_warning("%s: a request failed: %s", transaction->rewriting->settings->program.arguments[0], why);
    return error_page_send(transaction, FAILURE_HELPER, 500, "A program that checks this proxy's requests has failed.");
}

static enum step_result refuse(struct transaction *transaction, const char *why)
{
    transaction->rewriting->has_refused = true;
    transaction->log.code = LOG_TCP_DENIED;
    return error_page_send(transaction, FAILURE_DENIED, 403, why);
}

static enum step_result redirect(struct transaction *transaction, struct span status_text, struct span location)
{
    uint64_t status = 302;
    if (status_text.length &&
        (!span_parse_number(status_text, &status) || status < 301 || status > 308 || (status > 303 && status < 307)))
        return fail(transaction, "the helper gave a status that is no redirect");
    if (location.length > URL_BYTES_MAX)
        return fail(transaction, "the helper gave a URL longer than 32 KB");
    transaction->log.code = LOG_TCP_REDIRECT;
    return own_redirect_send(transaction, (unsigned)status, location);
}

/* What a server sends may depend on Host, so that is part of the name in the cache. No URL has a space. */
static void keep_host(struct transaction *transaction, struct span new_url)
{
    transaction->kept_host = transaction->url.authority;
    struct text name = text_in_arena(&transaction->arena, new_url.length + 1 + transaction->kept_host.length);
    text_add(&name, transaction->kept_host);
    text_add_byte(&name, ' ');
    text_add(&name, new_url);
    transaction->cache.name = text_span(&name);
}

static void replace_url(struct transaction *transaction, const struct url *url)
{
    if (!transaction->config->helpers.url_rewrite_host_header &&
        !span_equals(url->authority, transaction->url.authority))
        keep_host(transaction, url->text);
    transaction->client_url = transaction->url.text;
    if (!span_equals(url->host, transaction->url.host)) {
        checks_forget_destination(transaction);
        transaction->client.host_unverified = false;
    }
    transaction->facts.answers = NULL;
    transaction->url = *url;
    forwarding_add_url_credentials(&transaction->request, url, &transaction->arena);
}

static enum step_result go_on(struct transaction *transaction)
{
    const struct rewriting *rewriting = transaction->rewriting;
    if (rewriting->new_url.text.length)
        replace_url(transaction, &rewriting->new_url);
    return transaction_go(transaction, rewriting->next);
}

/* The helper may be a filter. So while the URL to be forwarded has other spellings, it is shown the request's too. */
static enum step_result try_next_spelling(struct transaction *transaction)
{
    struct rewriting *rewriting = transaction->rewriting;
    const struct url_spellings *requested = acl_facts_spellings(checks_facts(transaction));
    const struct url_spellings *forwarded = rewriting->new_url.text.length ? rewriting->new_spellings : requested;
    if (forwarded && rewriting->spelling < requested->count) {
        rewriting->spelling++;
        return transaction_go(transaction, step_ask);
    }
    return forwarded && forwarded->is_ambiguous && requested->is_ambiguous
               ? refuse(transaction, "Servers differ on where the .. in this path leads.")
               : go_on(transaction);
}

static bool is_among(const struct url_spellings *spellings, const struct url *url)
{
    for (size_t i = 0; spellings && i < spellings->count; i++)
        if (span_equals(spellings->urls[i].text, url->text))
            return true;
    return false;
}

static enum step_result take_new_url(struct transaction *transaction, struct span text)
{
    struct rewriting *rewriting = transaction->rewriting;
    struct arena *arena = &transaction->arena;
    struct text target = text_in_arena(arena, 3 * text.length);
    text_add_word(&target, text);
    struct url url;
    bool is_connect = transaction_method_is(transaction, SPAN("CONNECT"));
    if (is_connect && url_is_absolute(text)) /* a filter's page about the block, which a tunnel cannot show */
        return refuse(transaction, "This proxy's filter does not allow the site.");
    const char *problem = (is_connect ? url_parse_authority : url_parse_absolute)(text_span(&target), arena, &url);
    if (problem)
        return fail(transaction, problem);
    if (!span_equals(url.text, transaction->url.text) && !span_equals(url.text, rewriting->asked_url) &&
        !is_among(rewriting->new_spellings, &url)) {
        rewriting->new_url = url;
        rewriting->new_spellings = url_spellings_of(&url, arena);
    }
    return try_next_spelling(transaction);
}

/* Before Squid 3.4, a reply was the URL, perhaps after a status and a colon. */
static struct span old_style_url(const struct helper_reply *reply)
{
    return reply->verdict == HELPER_OLD_STYLE ? reply->rest : SPAN_EMPTY;
}

static enum step_result obey_url_rewrite(struct transaction *transaction, const struct helper_reply *reply)
{
    if (reply->verdict == HELPER_BROKEN)
        return fail(transaction, reply->rest.length ? arena_copy(&transaction->arena, reply->rest).data : "it said BH");
    if (reply->verdict == HELPER_ERR)
        return try_next_spelling(transaction);
    struct span location = helper_reply_value(reply, SPAN("url"));
    if (location.length)
        return redirect(transaction, helper_reply_value(reply, SPAN("status")), location);
    struct span url = helper_reply_value(reply, SPAN("rewrite-url"));
    if (!url.length)
        url = old_style_url(reply);
    if (span_starts_with(url, SPAN("30")) && url.length > 4 && url.data[3] == ':')
        return redirect(transaction, span_first(url, 3), span_skip(url, 4));
    return url.length ? take_new_url(transaction, url) : try_next_spelling(transaction);
}

/* Without an answer, the URL is its own name, which gives nobody anything more. */
static enum step_result obey_store_id(struct transaction *transaction, const struct helper_reply *reply)
{
    struct span name = reply->verdict == HELPER_OK ? helper_reply_value(reply, SPAN("store-id")) : old_style_url(reply);
    if (name.length && name.length <= URL_BYTES_MAX && !transaction->kept_host.length)
        transaction->cache.name = name;
    return go_on(transaction);
}

static enum step_result after_timeout(struct transaction *transaction)
{
    struct rewriting *rewriting = transaction->rewriting;
    const struct rewriter *settings = rewriting->settings;
    helper_cancel(&rewriting->request);
    if (settings->on_timeout == ON_TIMEOUT_BYPASS)
        return go_on(transaction);
    if (settings->on_timeout == ON_TIMEOUT_RETRY && rewriting->retries++ < RETRIES_MAX)
        return transaction_go(transaction, step_ask);
    if (settings->on_timeout != ON_TIMEOUT_RESPOND)
        return fail(transaction, "the helper did not reply within url_rewrite_timeout");
    struct helper_reply reply =
        helper_reply_parse(span_of(settings->timeout_response), DIALECT_REWRITER, &transaction->arena);
    return obey_url_rewrite(transaction, &reply);
}

static enum step_result step_await_reply(struct transaction *transaction)
{
    const struct rewriting *rewriting = transaction->rewriting;
    int64_t timeout_ms = rewriting->settings->timeout_ms;
    if (!rewriting->request.done)
        return timeout_ms && alarm_times_out(&transaction->alarm, timeout_ms) ? after_timeout(transaction) : STEP_WAIT;
    return (rewriting->role == ROLE_STORE_ID ? obey_store_id : obey_url_rewrite)(transaction,
                                                                                 &rewriting->request.reply);
}

static enum step_result step_ask(struct transaction *transaction)
{
    struct rewriting *rewriting = transaction->rewriting;
    if (!checks_prepare_extras(transaction, &rewriting->settings->extras))
        return STEP_WAIT;
    struct helper *helper = helpers_find(rewriting->role, "");
    if (!helper) /* a reload has just said that it is not wanted */
        return go_on(transaction);
    char storage[HELPER_LINE_BYTES_MAX];
    struct text line = TEXT_IN(storage);
    text_add_word(&line, acl_facts_in_spelling(checks_facts(transaction), rewriting->spelling).url->text);
    rewriting->asked_url = arena_copy(&transaction->arena, text_span(&line));
    text_add(&line, rewriting->settings->extras.count ? SPAN(" ") : SPAN_EMPTY);
    checks_write_format_in_spelling(transaction, &rewriting->settings->extras, rewriting->spelling, &line);
    if (line.overflowed)
        return fail(transaction, "the line for the helper is longer than 120 KB");
    helper_ask(helper->pool, &rewriting->request, text_span(&line), &transaction->arena, transaction_task(transaction));
    if (!rewriting->request.done)
        return transaction_go(transaction, step_await_reply);
    return rewriting->settings->bypass ? go_on(transaction) : fail(transaction, "the helper's queue is full");
}

static enum step_result step_check_whether_to_ask(struct transaction *transaction)
{
    enum verdict verdict = checks_decide(transaction, &transaction->rewriting->settings->access);
    if (verdict_needs_fact(verdict))
        return STEP_WAIT;
    return verdict == VERDICT_ALLOW ? transaction_go(transaction, step_ask) : go_on(transaction);
}

static void cancel_request(struct transaction *transaction, void *request)
{
    helper_cancel(request);
}

static enum step_result start(struct transaction *transaction, struct rewriting rewriting)
{
    transaction->rewriting = arena_allocate(&transaction->arena, sizeof(rewriting));
    *transaction->rewriting = rewriting;
    transaction_at_end(transaction, cancel_request, &transaction->rewriting->request);
    return transaction_go(transaction, step_check_whether_to_ask);
}

enum step_result rewrite_url(struct transaction *transaction, transaction_step *next)
{
    return start(transaction, (struct rewriting){ ROLE_URL_REWRITE, &transaction->config->helpers.url_rewrite, next });
}

enum step_result rewrite_store_id(struct transaction *transaction, transaction_step *next)
{
    if (url_climbs(transaction->url.path)) /* out of what the helper's patterns trust, perhaps */
        return transaction_go(transaction, next);
    return start(transaction, (struct rewriting){ ROLE_STORE_ID, &transaction->config->helpers.store_id, next });
}

bool rewrite_has_refused(const struct transaction *transaction)
{
    return transaction->rewriting && transaction->rewriting->has_refused;
}
