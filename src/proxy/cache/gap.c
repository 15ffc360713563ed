#include "proxy/cache/gap.h"

#include "base/hash.h"
#include "http/validation.h"
#include "proxy/cache/admit.h"
#include "proxy/cache/body.h"
#include "proxy/cache/invalidate.h"
#include "proxy/cache/lookup.h"
#include "proxy/cache/miss.h"
#include "proxy/origin/fetch.h"
#include "proxy/serve/error_page.h"

/* At one gap: how often to wait for another's fetch, and how often to try at all. */
enum {
    TRIES_AS_FOLLOWER = 6,
    TRIES_MAX = 8
};

#define CLIENTS_CONDITIONS (PRECONDITION_FIELDS | HTTP_FIELD(HTTP_RANGE) | HTTP_FIELD(HTTP_IF_RANGE))

static enum step_result step_cut_short(struct transaction *transaction)
{
    return STEP_FINISHED;
}

static enum step_result step_pass(struct transaction *transaction)
{
    return miss_pass(transaction, "partial");
}

/* Before the response has begun there is still the origin's own answer to give. */
static enum step_result give_up(struct transaction *transaction, bool entry_is_useless)
{
    struct cache_request *cache = &transaction->cache;
    download_stop_storing(&cache->download);
    download_let_go(&cache->download);
    if (entry_is_useless)
        invalidate_entry(transaction);
    if (transaction->log.status)
        return invalidate_then(transaction, step_cut_short);
    cache->refill.tries = 0;
    bool may_store_anew = entry_is_useless && !cache->has_given_up_entry;
    cache->has_given_up_entry = true;
    return invalidate_then(transaction, may_store_anew ? step_give_up_entry : step_pass);
}

static void take_fetch(struct transaction *transaction, struct byte_range bytes)
{
    struct download *download = &transaction->cache.download;
    download->fetch = transaction->fetch;
    download->offset = bytes.start;
    download->end = bytes.end;
    transaction->fetch = NULL;
}

static enum step_result take_failure(struct transaction *transaction)
{
    const struct failure *failure = &transaction->fetch->failure;
    return error_page_send(transaction, failure->kind, failure->status, failure->cause);
}

static enum step_result step_await_range(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    const struct fetch *fetch = transaction->fetch;
    enum fetch_progress progress = fetch_head(transaction->fetch, transaction);
    if (progress == FETCH_WAIT && download_holds_others_up(&cache->download, transaction->fetch))
        download_stop_storing(&cache->download);
    if (progress != FETCH_READY)
        return progress == FETCH_WAIT ? STEP_WAIT : take_failure(transaction);
    const struct http_head *response = &fetch->response;
    if (!validation_same_version(cache_request_head(transaction), &cache->stored.freshness, cache->size, response))
        return give_up(transaction, status_applies_to_all_clients(response->status));

    struct content_range range = { { 0, cache->size }, cache->size };
    struct byte_range gap = cache->refill.gap;
    if (response->status == 206 &&
        (!content_range_of(response, &range) || range.bytes.start > gap.start || range.bytes.end <= gap.start))
        return give_up(transaction, false);
    if (cache->size == HTTP_LENGTH_UNKNOWN && response->status == 206) {
        if (range.size == HTTP_LENGTH_UNKNOWN)
            return give_up(transaction, false);
        cache->delivery.whole.end = range.size;
    }
    /* An origin may ignore Range, or give another than was asked for. */
    bool as_planned =
        cache->download.writer && range.bytes.start == cache->download.offset && range.bytes.end == cache->download.end;
    if (!admit_allows_part(transaction)) {
        download_stop_storing(&cache->download);
    } else if (!as_planned && cache->has_entry && cache->size != HTTP_LENGTH_UNKNOWN) {
        admit_into_entry(transaction, range.bytes);
    }
    take_fetch(transaction, range.bytes);
    transaction->log.stored = download_is_storing(&cache->download);
    return transaction_go(transaction, step_send_body);
}

/* Without a range, it asks for the whole body again. */
static enum step_result ask(struct transaction *transaction, const struct byte_range *range, transaction_step *next)
{
    struct cache_request *cache = &transaction->cache;
    struct request_changes changes = { .left_out = CLIENTS_CONDITIONS };
    fetch_close(transaction->fetch);
    arena_release(&cache->refill.arena);
    if (range) {
        struct span validator =
            validation_strong_validator(cache_request_head(transaction), cache->stored.freshness.date);
        struct text fields = text_in_arena(&cache->refill.arena, 2 * RANGE_FIELD_BYTES_MAX + validator.length);
        range_write_request(&fields, *range);
        http_write_field(&fields, SPAN("If-Range"), validator);
        changes.added_fields = text_span(&fields);
    }
    transaction->fetch = fetch_open(transaction, &changes, &cache->refill.arena);
    return transaction_go(transaction, next);
}

static enum step_result ask_for_range(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct byte_range bytes = cache->refill.gap;
    if (cache->has_entry && cache->size != HTTP_LENGTH_UNKNOWN) {
        uint64_t slice_bytes = cache->reader.head.slice_bytes;
        bytes = (struct byte_range){ round_down(bytes.start, slice_bytes),
                                     MIN(round_up(bytes.end, slice_bytes), cache->size) };
    }
    cache->download.offset = bytes.start;
    cache->download.end = bytes.end;
    cache->download.keeps_parts = true;
    return ask(transaction, &bytes, step_await_range);
}

static enum step_result step_await_leader(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct span data;
    enum store_result result = store_reader_body(&cache->reader, cache->refill.gap.start, &data);
    if (result == STORE_WAIT)
        return STEP_WAIT;
    return result == STORE_READY ? transaction_go(transaction, step_send_body)
                                 : refill_start(transaction, cache->refill.gap);
}

static enum step_result step_choose_source(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct byte_range *gap = &cache->refill.gap;
    if (!cache->has_entry || cache->size == HTTP_LENGTH_UNKNOWN)
        return ask_for_range(transaction);
    gap->end = MAX(store_reader_gap_end(&cache->reader, gap->start, gap->end), gap->start + 1);
    if (!transaction->config->collapsed_forwarding || cache->refill.tries > TRIES_AS_FOLLOWER)
        return ask_for_range(transaction);
    enum store_role role = store_collapse_gap(&cache->reader, gap->start, gap->end, &cache->download.writer);
    if (role == STORE_ROLE_WAIT)
        return STEP_WAIT;
    transaction->log.collapsed |= role == STORE_FOLLOWS;
    return role == STORE_LEADS || role == STORE_ALONE ? ask_for_range(transaction)
                                                      : transaction_go(transaction, step_await_leader);
}

/* A transaction that has stored the first of its ranges finds the entry, to add the others. */
static enum step_result step_find_own_entry(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct store_record head;
    enum store_result result = store_reader_head(&cache->reader, &head);
    if (result == STORE_WAIT)
        return STEP_WAIT;
    cache->has_entry = result == STORE_READY && span_equals(store_record_metadata(&head), cache->metadata) &&
                       head.item.body_bytes == cache->size && store_slice_count(&head.item);
    if (!cache->has_entry)
        cache_request_drop_entry(cache);
    return transaction_go(transaction, cache->has_entry ? step_await_leader : step_choose_source);
}

static enum step_result step_compare_start(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct download *download = &cache->download;
    uint64_t left = cache->refill.gap.start - download->offset;
    if (left == 0)
        return hash_stream_equals(cache->refill.hash, cache->delivery.sent_hash)
                   ? transaction_go(transaction, step_send_body)
                   : STEP_FINISHED;
    struct span data;
    enum body_state state = download_peek(download, &data);
    if (data.length == 0)
        return state == BODY_OPEN ? STEP_WAIT : STEP_FINISHED;
    data = span_first(data, left);
    hash_stream_add(cache->refill.hash, data);
    download_consume(download, data.length);
    return transaction_moved(transaction, data.length);
}

static bool describes_alike(const struct http_head *a, const struct http_head *b)
{
    static const enum http_field_id ids[] = { HTTP_ETAG, HTTP_LAST_MODIFIED, HTTP_CONTENT_TYPE, HTTP_CONTENT_ENCODING };
    for (size_t i = 0; i < COUNT_OF(ids); i++)
        if (!span_equals(http_head_value(a, ids[i]), http_head_value(b, ids[i])))
            return false;
    return a->status == b->status;
}

static enum step_result step_await_copy(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    const struct fetch *fetch = transaction->fetch;
    enum fetch_progress progress = fetch_head(transaction->fetch, transaction);
    if (progress == FETCH_WAIT)
        return STEP_WAIT;
    if (progress == FETCH_FAILED || !describes_alike(cache_request_head(transaction), &fetch->response) ||
        (cache->size != HTTP_LENGTH_UNKNOWN && fetch->length != cache->size))
        return STEP_FINISHED;
    cache_request_drop_entry(cache);
    take_fetch(transaction, (struct byte_range){ 0, cache->size });
    cache->refill.hash = hash_stream_create();
    return transaction_go(transaction, step_compare_start);
}

enum step_result refill_start(struct transaction *transaction, struct byte_range wanted)
{
    struct cache_request *cache = &transaction->cache;
    struct log_record *log = &transaction->log;
    cache->refill.tries = wanted.start == cache->refill.gap.start ? cache->refill.tries + 1 : 1;
    cache->refill.gap = wanted;
    cache->download.goes_to_the_end = true;
    download_let_go(&cache->download);
    if (cache->request_control.only_if_cached)
        return error_page_send(transaction, FAILURE_NOT_CACHED, 504, "Only a part is stored.");
    if (cache->refill.tries > TRIES_MAX)
        return give_up(transaction, false);
    if (!cache->stored.freshness.has_strong_validator || cache->stored.status != 200) {
        if (log->status && cache->delivery.sent_hash && !cache->refill.hash)
            return ask(transaction, NULL, step_await_copy);
        return give_up(transaction, !cache->follows); /* its leader may yet store all of it */
    }

    if (log->hit) {
        log->hit = false;
        log->code = LOG_TCP_MISS;
        log->forwarded_because = "partial";
    }
    if (cache->has_entry || cache->refill.tries > 1)
        return transaction_go(transaction, step_choose_source);
    cache_request_drop_entry(cache);
    store_reader_open(&cache->reader, &worker.store, cache->key, transaction_task(transaction));
    return transaction_go(transaction, step_find_own_entry);
}
