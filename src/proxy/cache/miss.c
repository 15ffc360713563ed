#include "proxy/cache/miss.h"

#include "base/clock.h"
#include "http/validation.h"
#include "proxy/cache/admit.h"
#include "proxy/cache/deliver.h"
#include "proxy/cache/invalidate.h"
#include "proxy/origin/fetch.h"
#include "proxy/policy/checks.h"
#include "proxy/policy/response_rules.h"
#include "proxy/serve/error_page.h"
#include "proxy/serve/tunnel.h"

#define SLICE_BYTES STORE_PAYLOAD_BYTES_MAX

static transaction_step step_await_answer;

static enum step_result ask(struct transaction *transaction, const struct request_changes *changes)
{
    fetch_close(transaction->fetch);
    transaction->fetch = fetch_open(transaction, changes, &transaction->arena);
    return transaction_go(transaction, step_await_answer);
}

enum step_result miss_pass(struct transaction *transaction, const char *why)
{
    struct cache_request *cache = &transaction->cache;
    if (cache->request_control.only_if_cached)
        return error_page_send(transaction, FAILURE_NOT_CACHED, 504, "The request says only-if-cached.");
    cache_request_drop_entry(cache);
    cache_request_drop_writers(cache);
    download_let_go(&cache->download);
    cache->passes_unchanged = true;
    cache->sent_conditions = cache->sent_range = false;
    transaction->log.code = LOG_TCP_MISS;
    transaction->log.hit = transaction->log.collapsed = transaction->log.stored = false;
    transaction->log.forwarded_because = why;
    return ask(transaction, &(struct request_changes){ 0 });
}

static enum step_result step_ask_unchanged(struct transaction *transaction)
{
    return miss_pass(transaction, transaction->log.forwarded_because);
}

/* Only whole slices are stored. Where the end is counted from is not known yet, so a suffix takes one slice more. */
static void write_widened_range(struct text *out, const struct range_spec *asked)
{
    const uint64_t huge = UINT64_C(1) << 62;
    if (asked->from_end) {
        text_add_format(out, "Range: bytes=-%llu\r\n", (unsigned long long)(MIN(asked->bytes.end, huge) + SLICE_BYTES));
        return;
    }
    uint64_t end = asked->bytes.end > huge ? HTTP_LENGTH_UNKNOWN : round_up(asked->bytes.end, SLICE_BYTES);
    range_write_request(out, (struct byte_range){ round_down(asked->bytes.start, SLICE_BYTES), end });
}

/* A signature in Authorization may cover the range, and a URL that is fetched alone is likely not to be stored. */
static bool should_widen(const struct transaction *transaction)
{
    const struct cache_request *cache = &transaction->cache;
    return cache->ranges.count && !cache->request_control.no_store &&
           !http_head_has(&transaction->request, HTTP_AUTHORIZATION) &&
           (!cache->skips_collapsing || cache->has_entry || cache->request_control.no_cache);
}

static bool should_fetch_whole(struct transaction *transaction)
{
    const struct range_spec *first = &transaction->cache.ranges.specs[0];
    uint64_t limit = rules_value_now(&transaction->config->caching.range_offset_limit, checks_facts(transaction), 0);
    return limit == UINT64_MAX || (limit && !first->from_end && first->bytes.start <= limit);
}

enum step_result miss_start(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    if (!cache->url_writer) /* the answer may no longer vary as the marker says */
        cache->url_writer = store_writer_open(&worker.store, cache->url_key, transaction_task(transaction));
    if (!cache->has_entry)
        cache_request_drop_entry(cache);

    cache->sent_conditions =
        cache->has_entry && cache->stored.freshness.has_validator &&
        caching_judge_reuse(&cache->stored.freshness, &transaction->request, &cache->request_control, cache->rule,
                            clock_wall_ms()) != REUSE_CLIENT_RELOAD;
    cache->sent_range = should_widen(transaction);
    struct request_changes changes = { 0 };
    struct text added = text_in_arena(&transaction->arena, (cache->has_entry ? cache->stored.fields.length : 0) + 256);
    if (cache->sent_conditions) {
        changes.left_out |= VALIDATION_FIELDS;
        validation_write_conditions(cache_request_head(transaction), &added);
    }
    if (cache->sent_range) {
        changes.left_out |= HTTP_FIELD(HTTP_RANGE);
        if (!should_fetch_whole(transaction))
            write_widened_range(&added, &cache->ranges.specs[0]);
    }
    changes.added_fields = text_span(&added);
    return ask(transaction, &changes);
}

static void decline_followers(struct cache_request *cache)
{
    store_writer_decline(cache->url_writer);
    store_writer_decline(cache->variant_writer);
    cache_request_drop_writers(cache);
}

static bool may_serve_stale(const struct cache_request *cache, enum stale_occasion occasion)
{
    return cache->has_entry && caching_may_serve_stale(&cache->stored.freshness, &cache->request_control, cache->rule,
                                                       occasion, clock_wall_ms());
}

static enum step_result serve_stale(struct transaction *transaction)
{
    fetch_close(transaction->fetch);
    transaction->fetch = NULL;
    transaction->log.code = LOG_TCP_REFRESH_FAIL_OLD;
    transaction->log.timed_out = false;
    transaction->log.detail = "origin-failed";
    decline_followers(&transaction->cache);
    return deliver_stored(transaction);
}

static enum step_result take_failure(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct failure failure = transaction->fetch->failure;
    if (may_serve_stale(cache, STALE_WHEN_DISCONNECTED))
        return serve_stale(transaction);
    decline_followers(cache);
    if (cache->has_entry) {
        transaction->log.code = LOG_TCP_REFRESH_FAIL_ERR;
        failure.status = cache->stored.freshness.must_revalidate ? 504 : failure.status; /* RFC 9111 5.2.2.2 */
    }
    return error_page_send(transaction, failure.kind, failure.status, failure.cause);
}

static enum step_result switch_protocols(struct transaction *transaction)
{
    struct http_head *response = &transaction->fetch->response;
    http_head_add(response, &transaction->arena, SPAN("Upgrade"), transaction->upgrade);
    http_head_add(response, &transaction->arena, SPAN("Connection"), SPAN("upgrade"));
    struct reply reply = reply_from_head(transaction, response, HTTP_LENGTH_UNKNOWN, 0);
    return tunnel_start(transaction, &reply, fetch_take_over(transaction->fetch));
}

static enum step_result step_pass_on(struct transaction *transaction)
{
    cache_request_drop_entry(&transaction->cache);
    cache_request_drop_writers(&transaction->cache);
    return deliver_as_it_is(transaction);
}

static enum step_result step_send_answer(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    unsigned status = transaction->fetch->response.status;
    if (!cache->has_entry)
        cache_request_drop_entry(cache);
    if ((status == 200 || status == 206) && deliver_can_shape_answer(transaction))
        return deliver_answer(transaction);
    /* The answer is to a range that the client did not ask for. */
    bool is_part = status == 206 || (status == 200 && content_range_betrays_part(&transaction->fetch->response, true));
    bool misleads = cache->sent_range && (is_part || (status == 416 && cache->ranges.count > 1));
    return misleads ? step_ask_unchanged(transaction) : deliver_as_it_is(transaction);
}

static enum step_result admit_answer_to_post(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    const struct fetch *fetch = transaction->fetch;
    if (!transaction_method_is(transaction, SPAN("POST")) || fetch->uploading ||
        !http_head_has(&fetch->response, HTTP_CONTENT_LOCATION))
        return step_pass_on(transaction);
    cache->url_writer = store_writer_open(&worker.store, cache->url_key, transaction_task(transaction));
    return admit_answer(transaction, deliver_as_it_is);
}

static enum step_result refresh(struct transaction *transaction)
{
    transaction->log.code = LOG_TCP_REFRESH_UNMODIFIED;
    return admit_update(transaction, deliver_stored);
}

static enum step_result take_not_modified(struct transaction *transaction)
{
    if (!transaction->cache.sent_conditions) {
        decline_followers(&transaction->cache);
        return step_pass_on(transaction);
    }
    if (validation_confirms(cache_request_head(transaction), &transaction->fetch->response))
        return refresh(transaction);
    invalidate_entry(transaction);
    return invalidate_then(transaction, step_ask_unchanged);
}

/* RFC 9111 4.3.5. */
static enum step_result take_answer_to_head(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    const struct http_head *response = &transaction->fetch->response;
    if (cache->has_entry && validation_head_confirms(cache_request_head(transaction), cache->size, response))
        return refresh(transaction);
    if (response->status == 200)
        invalidate_entry(transaction);
    return invalidate_then(transaction, step_pass_on);
}

static enum step_result step_take_answer(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    unsigned status = transaction->fetch->response.status;
    if (status == 101)
        return switch_protocols(transaction);
    if (cache->passes_unchanged)
        return admit_answer_to_post(transaction);
    if (status == 304)
        return take_not_modified(transaction);
    if (transaction_method_is(transaction, SPAN("HEAD")))
        return take_answer_to_head(transaction);
    return admit_answer(transaction, step_send_answer);
}

/* An answer that the client may not have is not stored either. A 304 is checked as the response that it confirms. */
static enum step_result step_check_answer(struct transaction *transaction)
{
    const struct fetch *fetch = transaction->fetch;
    bool confirms = fetch->response.status == 304 && transaction->cache.sent_conditions;
    if (!response_rules_exist(transaction) || confirms || !transaction->stream)
        return step_take_answer(transaction);
    struct content_range range;
    uint64_t size =
        fetch->response.status == 206 && content_range_of(&fetch->response, &range) ? range.size : fetch->length;
    enum step_result result = response_rules_check(transaction, &fetch->response, size);
    return result == STEP_CONTINUE ? transaction_go(transaction, step_take_answer) : result;
}

static void queue_invalidations(struct transaction *transaction)
{
    struct url urls[CACHING_INVALIDATED_MAX];
    struct arena *arena = &transaction->arena;
    size_t count =
        caching_invalidated_urls(&transaction->request, &transaction->url, &transaction->fetch->response, arena, urls);
    for (size_t i = 0; i < count; i++) {
        bool is_own = span_equals(urls[i].text, transaction->url.text);
        invalidate_url(transaction, is_own ? transaction->cache.name
                                           : caching_key_url(&transaction->config->caching, urls[i].text, arena));
    }
}

/* One connection that has died unnoticed must not hold up everyone who asks for the URL. */
static enum step_result wait_for_answer(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    if (!cache->passes_unchanged && fetch_is_overdue(transaction->fetch) && cache_request_has_followers(cache))
        decline_followers(cache);
    return STEP_WAIT;
}

static enum step_result step_await_answer(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    enum fetch_progress progress = fetch_head(transaction->fetch, transaction);
    if (progress != FETCH_READY)
        return progress == FETCH_WAIT ? wait_for_answer(transaction) : take_failure(transaction);

    unsigned status = transaction->fetch->response.status;
    if (caching_is_origin_failure(status) && may_serve_stale(cache, STALE_ON_ERROR))
        return serve_stale(transaction);
    if (cache->sent_conditions)
        transaction->log.code = status >= 500 ? LOG_TCP_REFRESH_FAIL_ERR : LOG_TCP_REFRESH_MODIFIED;
    if (cache->passes_unchanged && !transaction->client.host_unverified)
        queue_invalidations(transaction);
    return invalidate_then(transaction, step_check_answer);
}
