#include "proxy/cache/lookup.h"

#include "base/clock.h"
#include "http/validation.h"
#include "proxy/cache/deliver.h"
#include "proxy/error_page.h"
#include "proxy/forward/relay.h"

static enum step_result forward(struct transaction *transaction, const char *why, const struct request_changes *changes)
{
    struct cache_use *cache = &transaction->cache;
    if (cache->request_control.only_if_cached)
        return error_page_send(transaction, FAILURE_NOT_CACHED, 504, "The request says only-if-cached.");
    if (!cache->is_revalidating)
        store_reader_close(&cache->reader);
    if (transaction_method_is(transaction, SPAN("GET")))
        cache->writer = store_writer_open(&worker.store, cache->key, transaction_task(transaction));
    return relay_start(transaction, why, changes);
}

static enum step_result revalidate(struct transaction *transaction, const char *why, struct span metadata)
{
    struct cache_use *cache = &transaction->cache;
    if (!cache->stored.freshness.has_validator || !transaction_method_is(transaction, SPAN("GET")))
        return forward(transaction, why, &(struct request_changes){ 0 });
    stored_response_decode(arena_copy(&transaction->arena, metadata), &cache->stored);
    cache->inline_body = arena_copy(&transaction->arena, cache->inline_body);
    cache->is_revalidating = true;
    struct http_head stored = stored_response_head(&cache->stored, &transaction->arena);
    struct text conditions = text_in_arena(&transaction->arena, cache->stored.fields.length + 64);
    validation_write_conditions(&stored, &conditions);
    return forward(transaction, why,
                   &(struct request_changes){ .left_out = VALIDATION_FIELDS, .added_fields = text_span(&conditions) });
}

static enum step_result step_look_up(struct transaction *transaction)
{
    struct cache_use *cache = &transaction->cache;
    struct store_record head;
    enum store_result result = store_reader_head(&cache->reader, &head);
    if (result == STORE_WAIT)
        return STEP_WAIT;
    if (result == STORE_FAILED || !stored_response_decode(store_record_metadata(&head), &cache->stored) ||
        !span_equals(cache->stored.url, transaction->url.text) ||
        (store_slice_count(&head.item) && !store_reader_hold_body(&cache->reader)))
        return forward(transaction, "uri-miss", &(struct request_changes){ 0 });
    cache->inline_body = store_record_data(&head);

    const struct freshness *freshness = &cache->stored.freshness;
    switch (
        caching_judge_reuse(freshness, &transaction->request, &cache->request_control, cache->rule, clock_wall_ms())) {
    case REUSE_STALE:
        return revalidate(transaction, "stale", store_record_metadata(&head));
    case REUSE_CLIENT_CHECK:
        return revalidate(transaction, "request", store_record_metadata(&head));
    case REUSE_CLIENT_RELOAD:
        transaction->outcome.code = LOG_TCP_CLIENT_REFRESH_MISS;
        return forward(transaction, "request", &(struct request_changes){ 0 });
    default:
        break;
    }
    transaction->outcome.code = cache->reader.from_memory ? LOG_TCP_MEM_HIT : LOG_TCP_HIT;
    transaction->outcome.hit = true;
    transaction->outcome.ttl = freshness_lifetime(freshness, cache->rule) - freshness_age(freshness, clock_wall_ms());
    return deliver_start(transaction);
}

enum step_result step_consult_cache(struct transaction *transaction)
{
    const http_field_set not_understood =
        HTTP_FIELD(HTTP_RANGE) | HTTP_FIELD(HTTP_IF_MATCH) | HTTP_FIELD(HTTP_IF_UNMODIFIED_SINCE);
    struct cache_use *cache = &transaction->cache;
    cache->key = store_key_of(STORE_KEY_URL, transaction->url.text);
    if (!transaction_method_is(transaction, SPAN("GET")) && !transaction_method_is(transaction, SPAN("HEAD")))
        return relay_start(transaction, "method", &(struct request_changes){ 0 });
    if (transaction->request.present & not_understood || transaction->request_has_body || transaction->upgrade.length)
        return relay_start(transaction, "bypass", &(struct request_changes){ 0 });
    cache->request_control = cache_control_of_request(&transaction->request);
    cache->rule = config_refresh_rule(transaction->config, transaction->url.text);
    store_reader_open(&cache->reader, &worker.store, cache->key, transaction_task(transaction));
    return transaction_go(transaction, step_look_up);
}
