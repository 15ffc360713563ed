#include "proxy/forward/relay.h"

#include "http/validation.h"
#include "proxy/cache/deliver.h"
#include "proxy/error_page.h"
#include "proxy/forward/fetch.h"
#include "proxy/forward/tunnel.h"

static void send_on(struct transaction *transaction, struct span data, bool last)
{
    const struct fetch *fetch = transaction->fetch;
    if (transaction->outcome.status) {
        reply_continue(transaction, data, last);
        return;
    }
    struct reply reply = reply_from_head(transaction, &fetch->response, fetch->length, 0);
    reply_start(transaction, &reply, data, last);
}

static enum step_result step_relay_body(struct transaction *transaction)
{
    struct cache_use *cache = &transaction->cache;
    fetch_upload(transaction->fetch, transaction);
    if (reply_is_congested(transaction))
        return STEP_WAIT;
    struct span data;
    enum body_state state = fetch_peek(transaction->fetch, &data);
    while (cache->writer && cache->written_ahead < data.length) {
        size_t taken = store_writer_write(cache->writer, span_skip(data, cache->written_ahead));
        if (taken == 0)
            return STEP_WAIT;
        cache->written_ahead += taken;
    }
    /* Stored before the client has the last byte, so that its next request is a hit. */
    if (state == BODY_WHOLE && cache->writer && store_writer_commit(cache->writer) == STORE_WAIT)
        return STEP_WAIT;
    if (data.length || state == BODY_WHOLE || transaction->outcome.status == 0)
        send_on(transaction, data, state == BODY_WHOLE);
    fetch_consume(transaction->fetch, data.length);
    cache->written_ahead = 0;
    if (state != BODY_OPEN)
        return STEP_FINISHED;
    return data.length ? transaction_moved(transaction, data.length) : STEP_WAIT;
}

static enum step_result step_release_then_relay(struct transaction *transaction)
{
    if (store_release(&worker.store, &transaction->cache.key))
        return transaction_go(transaction, step_relay_body);
    alarm_set(&transaction->alarm, STORE_RETRY_MS);
    return STEP_WAIT;
}

static enum step_result step_commit_refresh(struct transaction *transaction)
{
    struct store_writer *writer = transaction->cache.writer;
    return writer && store_writer_commit(writer) == STORE_WAIT ? STEP_WAIT : deliver_start(transaction);
}

/* Returns the metadata to store, and notes why not if it must not be. */
static struct span judge(struct transaction *transaction, const struct http_head *response)
{
    struct cache_use *cache = &transaction->cache;
    struct cache_control control = cache_control_of_response(response);
    struct freshness freshness =
        freshness_of(response, &control, transaction->fetch->requested_ms, transaction->fetch->received_ms);
    transaction->outcome.detail = caching_refusal(&(struct exchange){
        &transaction->request, response, &cache->request_control, &control, &freshness, cache->rule });
    return stored_response_encode(transaction->url.text, response, &freshness, &transaction->arena);
}

static enum step_result refresh(struct transaction *transaction)
{
    struct cache_use *cache = &transaction->cache;
    struct http_head stored = stored_response_head(&cache->stored, &transaction->arena);
    cache->is_revalidating = false;
    if (!validation_confirms(&stored, &transaction->fetch->response)) {
        fetch_close(transaction->fetch);
        return relay_start(transaction, "stale", &(struct request_changes){ 0 });
    }
    struct http_head updated = validation_update(&stored, &transaction->fetch->response, &transaction->arena);
    struct span metadata = judge(transaction, &updated);
    stored_response_decode(metadata, &cache->stored);
    cache->own_fields = reply_from_head(transaction, &updated, 0, HTTP_FIELD(HTTP_AGE)).fields;
    if (cache->writer && !transaction->outcome.detail)
        store_writer_refresh(cache->writer, &cache->reader, metadata, cache->inline_body);
    transaction->outcome.code = LOG_TCP_REFRESH_UNMODIFIED;
    return transaction_go(transaction, step_commit_refresh);
}

static enum step_result step_await_head(struct transaction *transaction)
{
    struct cache_use *cache = &transaction->cache;
    struct outcome *outcome = &transaction->outcome;
    struct fetch *fetch = transaction->fetch;
    enum fetch_progress progress = fetch_head(fetch, transaction);
    if (progress == FETCH_WAIT)
        return STEP_WAIT;
    if (cache->is_revalidating)
        outcome->code = progress == FETCH_FAILED ? LOG_TCP_REFRESH_FAIL_ERR : LOG_TCP_REFRESH_MODIFIED;
    if (progress == FETCH_FAILED)
        return error_page_send(transaction, fetch->failure.kind, fetch->failure.status, fetch->failure.cause);
    unsigned status = fetch->response.status;
    if (status == 101) {
        http_head_add(&fetch->response, &transaction->arena, SPAN("Upgrade"), transaction->upgrade);
        http_head_add(&fetch->response, &transaction->arena, SPAN("Connection"), SPAN("upgrade"));
        struct reply reply = reply_from_head(transaction, &fetch->response, HTTP_LENGTH_UNKNOWN, 0);
        return tunnel_start(transaction, &reply, fetch_take_over(fetch));
    }
    if (status == 304 && cache->is_revalidating)
        return refresh(transaction);

    bool outdates = !http_method_is_safe(transaction->request.method) && status < 400;
    if (cache->writer) {
        struct span metadata = judge(transaction, &fetch->response);
        if (!outcome->detail)
            outcome->detail = store_writer_begin(cache->writer, metadata, status == 204 ? 0 : fetch->length);
        outcome->stored = !outcome->detail;
        outdates =
            !outcome->stored && status < 500 && status != 304 && strcmp(outcome->forwarded_because, "uri-miss") != 0;
    }
    store_reader_close(&cache->reader);
    if (!outcome->stored)
        cache_use_close(cache);
    return transaction_go(transaction, outdates ? step_release_then_relay : step_relay_body);
}

enum step_result relay_start(struct transaction *transaction, const char *why, const struct request_changes *changes)
{
    transaction->outcome.forwarded_because = why;
    transaction->fetch = fetch_open(transaction, changes);
    return transaction_go(transaction, step_await_head);
}
