#include "proxy/cache/lookup.h"

#include "base/clock.h"
#include "http/validation.h"
#include "proxy/cache/deliver.h"
#include "proxy/cache/miss.h"
#include "proxy/cache/purge.h"
#include "proxy/origin/http1_request.h"
#include "proxy/policy/checks.h"
#include "proxy/serve/error_page.h"

/* A request whose leaders keep vanishing, or whose entry keeps changing, goes to the origin by itself in the end. */
enum {
    SEARCHES_MAX = 8
};

static transaction_step step_find_head;

static enum step_result search(struct transaction *transaction, struct store_key key)
{
    struct cache_request *cache = &transaction->cache;
    cache_request_drop_entry(cache);
    cache->key = key;
    store_reader_open(&cache->reader, &worker.store, key, transaction_task(transaction));
    return transaction_go(transaction, step_find_head);
}

static enum step_result search_from_the_url(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    cache->marker = NULL;
    cache->selection = SPAN_EMPTY;
    return search(transaction, cache->url_key);
}

static struct store_writer **writer_of_key(struct cache_request *cache)
{
    return cache->marker ? &cache->variant_writer : &cache->url_writer;
}

static enum step_result fetch_alone(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    *writer_of_key(cache) = store_writer_open(&worker.store, cache->key, transaction_task(transaction));
    return miss_start(transaction);
}

static enum step_result step_collapse(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    enum store_role role = store_collapse(&cache->reader, writer_of_key(cache));
    if (role == STORE_ROLE_WAIT)
        return STEP_WAIT;
    if (role == STORE_LEADS || role == STORE_ALONE) {
        cache->skips_collapsing = role == STORE_ALONE;
        return miss_start(transaction);
    }
    cache->has_entry = false;
    cache->follows = role == STORE_FOLLOWS;
    return cache->follows && cache->in_background ? STEP_FINISHED : transaction_go(transaction, step_find_head);
}

static bool may_collapse(const struct transaction *transaction)
{
    const struct cache_request *cache = &transaction->cache;
    if (cache->skips_collapsing || cache->searches > SEARCHES_MAX || !cache->reader.client)
        return false;
    return cache->in_background ||
           (transaction->config->collapsed_forwarding && transaction_method_is(transaction, SPAN("GET")) &&
            !cache->request_control.no_store && !(cache->has_entry && cache->stored.freshness.no_cache));
}

/* why is the fwd parameter of Cache-Status. */
static enum step_result go_to_origin(struct transaction *transaction, const char *why)
{
    struct cache_request *cache = &transaction->cache;
    if (cache->request_control.only_if_cached)
        return error_page_send(transaction, FAILURE_NOT_CACHED, 504, "The request says only-if-cached.");
    transaction->log.forwarded_because = why;
    if (cache->has_entry)
        cache_request_keep(transaction);
    cache->searches++;
    return may_collapse(transaction) ? transaction_go(transaction, step_collapse) : fetch_alone(transaction);
}

static const char *miss_reason(const struct cache_request *cache)
{
    return cache->marker ? "vary-miss" : "uri-miss";
}

enum step_result step_give_up_entry(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct log_record *log = &transaction->log;
    log->code = LOG_TCP_MISS;
    log->hit = log->collapsed = log->stored = false;
    cache->skips_collapsing |= cache->follows;
    download_let_go(&cache->download);
    cache_request_drop_entry(cache);
    store_reader_open(&cache->reader, &worker.store, cache->key, transaction_task(transaction));
    return go_to_origin(transaction, miss_reason(cache));
}

static enum step_result serve(struct transaction *transaction, enum log_code code)
{
    struct cache_request *cache = &transaction->cache;
    struct log_record *log = &transaction->log;
    if (cache->in_background)
        return STEP_FINISHED;
    log->code = code;
    log->collapsed = cache->follows;
    log->hit = !cache->follows;
    log->ttl = freshness_lifetime(&cache->stored.freshness, cache->rule) -
               freshness_age(&cache->stored.freshness, clock_wall_ms());
    return deliver_stored(transaction);
}

static void revalidate_in_background(struct transaction *transaction)
{
    struct transaction *background = transaction_copy(transaction);
    background->request.method = SPAN("GET");
    http_head_remove(&background->request, PRECONDITION_FIELDS | HTTP_FIELD(HTTP_RANGE) | HTTP_FIELD(HTTP_IF_RANGE) |
                                               HTTP_FIELD(HTTP_CACHE_CONTROL));
    background->cache.in_background = true;
    background->step = step_consult_cache;
    task_wake(transaction_task(background));
}

/* What the origin sent while this request was waiting is as new as its own answer could be. But a response that may
 * never be reused may be meant for the leader's client alone. */
static bool arrived_while_waiting(const struct transaction *transaction)
{
    const struct cache_request *cache = &transaction->cache;
    const struct freshness *freshness = &cache->stored.freshness;
    int64_t waited_ms = clock_steady_ms() - transaction->log.started_ms + 1; /* both clocks are rounded down */
    return freshness->received_ms >= clock_wall_ms() - waited_ms && !freshness->no_cache &&
           freshness_lifetime(freshness, cache->rule) > 0;
}

static enum log_code hit_code(const struct cache_request *cache)
{
    if (cache->rule->offline)
        return LOG_TCP_OFFLINE_HIT;
    if (cache->stored.freshness.is_error && cache->stored.freshness.lifetime == HTTP_SECONDS_NONE)
        return LOG_TCP_NEGATIVE_HIT;
    return cache->reader.from_memory ? LOG_TCP_MEM_HIT : LOG_TCP_HIT;
}

static enum step_result judge(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    const struct freshness *freshness = &cache->stored.freshness;
    enum reuse reuse =
        caching_judge_reuse(freshness, &transaction->request, &cache->request_control, cache->rule, clock_wall_ms());
    if (reuse != REUSE_FRESH && cache->searches && !cache->skips_collapsing && arrived_while_waiting(transaction))
        reuse = REUSE_FRESH;
    if (cache->follows && reuse == REUSE_FRESH)
        return serve(transaction, LOG_TCP_CF_HIT);
    if (cache->follows) {
        cache->skips_collapsing = true;
        return search_from_the_url(transaction);
    }
    if (reuse == REUSE_FRESH)
        return serve(transaction, hit_code(cache));
    if (reuse == REUSE_STALE && !cache->in_background &&
        caching_may_serve_stale(freshness, &cache->request_control, cache->rule, STALE_WHILE_REVALIDATING,
                                clock_wall_ms())) {
        if (!cache->request_control.no_store && !cache->request_control.only_if_cached)
            revalidate_in_background(transaction);
        return serve(transaction, LOG_TCP_STALE_HIT);
    }
    return go_to_origin(transaction, reuse == REUSE_STALE ? "stale" : "request");
}

void lookup_select_variant(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    uint64_t id = vary_variant_id(cache->marker, cache->selection);
    cache->key = store_key_of(STORE_KEY_VARIANT, vary_variant_key(cache->marker, id, &transaction->arena));
}

static bool may_be_sent_changed(const struct transaction *transaction, struct span names)
{
    while (names.length)
        if (span_equals(span_cut(&names, ','), SPAN("x-forwarded-for")) ||
            header_rules_exist(&transaction->config->request_headers))
            return true;
    return false;
}

struct span lookup_selection(struct transaction *transaction, struct span names)
{
    struct http_head request =
        may_be_sent_changed(transaction, names) ? request_head_as_sent(transaction) : transaction->request;
    return vary_select(names, &request, &transaction->arena);
}

static bool take_marker(struct transaction *transaction, struct span metadata)
{
    struct cache_request *cache = &transaction->cache;
    struct vary_marker *marker = arena_allocate(&transaction->arena, sizeof(*marker));
    if (cache->marker || !vary_marker_decode(arena_copy(&transaction->arena, metadata), marker) ||
        !span_equals(marker->url, cache->name))
        return false;
    cache->marker = marker;
    cache->selection = lookup_selection(transaction, marker->names);
    lookup_select_variant(transaction);
    return true;
}

static enum step_result after_leader_failed(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    cache->skips_collapsing |= store_reader_leader_state(&cache->reader) == LEADER_DECLINED;
    return search_from_the_url(transaction);
}

static enum step_result step_find_head(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct store_record head;
    enum store_result result = store_reader_head(&cache->reader, &head);
    if (result == STORE_WAIT)
        return STEP_WAIT;
    if (result == STORE_FAILED)
        return cache->follows ? after_leader_failed(transaction) : go_to_origin(transaction, miss_reason(cache));

    cache->metadata = store_record_metadata(&head);
    bool is_response = stored_response_decode(cache->metadata, &cache->stored);
    if (!is_response && take_marker(transaction, cache->metadata))
        return search(transaction, cache->key);
    /* Keys are hashes, so the names decide. */
    if (!is_response || !span_equals(cache->stored.url, cache->name) ||
        !span_equals(cache->stored.selection, cache->selection))
        return step_give_up_entry(transaction);
    cache->has_entry = true;
    cache->has_met_good_entry = cache->stored.status < 400;
    cache->is_kept = false;
    cache->head.status = 0;
    cache->size = head.item.body_bytes;
    cache->inline_body = store_record_data(&head);
    if (cache_request_is_allowed(transaction, &transaction->config->caching.send_hit))
        return judge(transaction);
    cache->skips_collapsing = true;
    return step_give_up_entry(transaction);
}

static enum step_result step_check_cache_rules(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    const struct rules *rules = &transaction->config->caching.cache;
    enum verdict verdict = rules->count ? checks_decide(transaction, rules) : VERDICT_ALLOW;
    if (verdict_needs_fact(verdict))
        return STEP_WAIT;
    if (verdict != VERDICT_ALLOW)
        cache->bypass_reason = "cache-deny";
    transaction->log.detail = cache->bypass_reason;
    if (!transaction_method_is(transaction, SPAN("GET")) && !transaction_method_is(transaction, SPAN("HEAD")))
        return miss_pass(transaction, "method");
    if (cache->bypass_reason || transaction->request_has_body || transaction->upgrade.length)
        return miss_pass(transaction, "bypass");

    cache->ranges = range_parse(&transaction->request, &transaction->arena);
    if (cache->ranges.too_many)
        return error_page_send(transaction, FAILURE_BAD_REQUEST, 416, "The request has more than 512 ranges.");
    if (cache->request_control.no_cache && !cache->rule->ignore_reload) {
        cache->skips_collapsing = true;
        transaction->log.code = LOG_TCP_CLIENT_REFRESH_MISS;
    }
    return search_from_the_url(transaction);
}

enum step_result step_consult_cache(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    if (cache->name.length == 0)
        cache->name = caching_key_url(&transaction->config->caching, transaction->url.text, &transaction->arena);
    cache->key = cache->url_key = store_key_of(STORE_KEY_URL, cache->name);
    cache->request_control = cache_control_of_request(&transaction->request);
    cache->rule = config_refresh_rule(transaction->config, cache->name);
    if (transaction->client.host_unverified)
        cache->bypass_reason = "unverified-host";
    return transaction_method_is(transaction, SPAN("PURGE")) && !cache->bypass_reason
               ? purge_start(transaction)
               : transaction_go(transaction, step_check_cache_rules);
}
