#include "proxy/cache/body.h"

#include "base/hash.h"
#include "proxy/cache/gap.h"
#include "proxy/origin/fetch.h"
#include "proxy/serve/error_page.h"

enum {
    FOLLOWER_CHECK_MS = 200, /* how long followers may be held back by a leader's slow client */
    HOLD_BACK_MS_MAX = 250,
};

void body_hold_rest(struct cache_request *cache)
{
    const struct delivery *delivery = &cache->delivery;
    uint64_t end = 0;
    for (size_t i = delivery->part; i < delivery->part_count; i++) {
        struct byte_range part = delivery->parts[i];
        store_reader_hold(&cache->reader, i == delivery->part ? delivery->position : part.start, part.end);
        end = MAX(end, part.end);
    }
    store_reader_limit(&cache->reader, end);
}

void body_prepare_to_resume(struct cache_request *cache)
{
    if (!cache->stored.freshness.has_strong_validator || cache->stored.status != 200)
        cache->delivery.sent_hash = hash_stream_create();
}

static bool can_resume(const struct cache_request *cache)
{
    return cache->stored.freshness.has_strong_validator || cache->delivery.sent_hash;
}

static void emit(struct transaction *transaction, struct span data, bool last)
{
    if (transaction->log.status)
        reply_continue(transaction, data, last);
    else
        reply_start(transaction, &transaction->cache.delivery.reply, data, last);
}

/* The rest of a widened range is stored before the client has its last byte, so that its next request is a hit. */
static enum step_result step_finish_download(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct span data;
    enum body_state state = download_peek(&cache->download, &data);
    download_consume(&cache->download, data.length);
    if (state == BODY_OPEN && !alarm_times_out(&transaction->alarm, HOLD_BACK_MS_MAX))
        return data.length ? STEP_CONTINUE : STEP_WAIT;
    emit(transaction, cache->delivery.held_back, true);
    return STEP_FINISHED;
}

static enum step_result emit_last(struct transaction *transaction, struct span data)
{
    struct cache_request *cache = &transaction->cache;
    struct download *download = &cache->download;
    if (download->fetch && transaction->stream)
        transaction->stream->response_trailers = download->fetch->body.trailers;
    download->goes_to_the_end = true;
    if (!download_is_storing(download) || download->end - cache->delivery.position > 2 * STORE_PAYLOAD_BYTES_MAX) {
        emit(transaction, data, true);
        return STEP_FINISHED;
    }
    cache->delivery.held_back = arena_copy(&transaction->arena, data);
    return transaction_go(transaction, step_finish_download);
}

/* data is the body from the position on. */
static enum step_result send_piece(struct transaction *transaction, struct span data, bool body_ends)
{
    struct delivery *delivery = &transaction->cache.delivery;
    uint64_t left = delivery->parts[delivery->part].end - delivery->position;
    data = span_first(data, left);
    if (delivery->sent_hash)
        hash_stream_add(delivery->sent_hash, data);
    if (delivery->multipart && !delivery->part_has_begun)
        emit(transaction, multipart_delimiter(delivery->multipart, delivery->part), false);
    delivery->position += data.length;
    delivery->part_has_begun = data.length < left && !body_ends;
    if (!delivery->part_has_begun && ++delivery->part == delivery->part_count) {
        if (!delivery->multipart)
            return emit_last(transaction, data);
        emit(transaction, data, false);
        return emit_last(transaction, multipart_delimiter(delivery->multipart, delivery->part));
    }
    emit(transaction, data, false);
    if (!delivery->part_has_begun)
        delivery->position = delivery->parts[delivery->part].start;
    return transaction_moved(transaction, data.length);
}

/* The head does not wait for a body that the origin is slow to send. */
static enum step_result wait_for_origin(struct transaction *transaction)
{
    if (transaction->log.status == 0 && transaction->cache.delivery.whole.end != 0)
        emit(transaction, SPAN_EMPTY, false);
    return STEP_WAIT;
}

static struct byte_range bytes_wanted_next(const struct delivery *delivery)
{
    return (struct byte_range){ delivery->position, delivery->parts[delivery->part].end };
}

static enum step_result give_up_download(struct transaction *transaction)
{
    const struct cache_request *cache = &transaction->cache;
    /* The fetch of a gap may have stood unread while the bytes before it were sent, and timed out at the origin. */
    if (cache->refill.tries && !cache->refill.hash)
        return refill_start(transaction, bytes_wanted_next(&cache->delivery));
    const struct failure *failure = &cache->download.fetch->failure;
    transaction->log.timed_out = failure->kind == FAILURE_TIMEOUT;
    return error_page_send(transaction, FAILURE_BAD_RESPONSE, 502, "Its body is cut short or malformed.");
}

static enum step_result send_from_download(struct transaction *transaction)
{
    struct download *download = &transaction->cache.download;
    const struct delivery *delivery = &transaction->cache.delivery;
    struct span data;
    enum body_state state = download_peek(download, &data);
    if (download->problem) /* for the log, if it is too late for the head */
        transaction->log.detail = download->problem;
    transaction->log.stored = download->is_stored || (transaction->log.stored && !download->problem);
    if (data.length == 0 && state != BODY_WHOLE)
        return state == BODY_OPEN ? wait_for_origin(transaction) : give_up_download(transaction);
    uint64_t unwanted = delivery->position - download->offset;
    if (unwanted && data.length == 0)
        return give_up_download(transaction);
    if (unwanted) {
        download_consume(download, MIN(unwanted, data.length));
        return transaction_moved(transaction, data.length);
    }
    uint64_t part_end = delivery->parts[delivery->part].end;
    data = span_first(data, part_end - delivery->position);
    enum step_result result = send_piece(transaction, data, state == BODY_WHOLE && part_end == HTTP_LENGTH_UNKNOWN);
    download_consume(download, data.length);
    return result;
}

static enum step_result send_from_store(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct byte_range wanted = bytes_wanted_next(&cache->delivery);
    if (!cache->has_entry)
        return refill_start(transaction, wanted);
    if (cache->inline_body.length == cache->size || !reply_has_body(transaction, cache->delivery.reply.status))
        return send_piece(transaction, span_skip(cache->inline_body, wanted.start), cache->inline_body.length == 0);

    struct span data;
    if (cache->delivery.part + 1 == cache->delivery.part_count)
        store_reader_pass(&cache->reader, wanted.start);
    store_reader_limit(&cache->reader, wanted.end);
    enum store_result result = store_reader_body(&cache->reader, wanted.start, &data);
    if (result == STORE_WAIT) /* a head that has gone out could not be taken back if the leader failed */
        return cache->follows && can_resume(cache) ? wait_for_origin(transaction) : STEP_WAIT;
    if (result == STORE_FAILED || (data.length == 0 && wanted.end != HTTP_LENGTH_UNKNOWN))
        return refill_start(transaction, wanted);
    if (!cache->reader.from_memory && transaction->log.code == LOG_TCP_MEM_HIT)
        transaction->log.code = LOG_TCP_HIT; /* only the head was in memory */
    return send_piece(transaction, data, data.length == 0);
}

/* Puts the reader on the response that this transaction is itself storing, as one follower among the others. */
static bool follow_own_download(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    if (!cache->follows) {
        struct store_writer *unwanted;
        store_reader_open(&cache->reader, &worker.store, cache->key, transaction_task(transaction));
        cache->follows = store_collapse(&cache->reader, &unwanted) == STORE_FOLLOWS;
        store_writer_close(unwanted);
    }
    struct store_record head;
    enum store_result result = cache->follows ? store_reader_head(&cache->reader, &head) : STORE_FAILED;
    cache->has_entry = result == STORE_READY && span_equals(store_record_metadata(&head), cache->metadata);
    if (cache->has_entry)
        body_hold_rest(cache);
    else if (result != STORE_WAIT)
        cache_request_drop_entry(cache);
    return cache->has_entry;
}

/* A slow client sets the pace of its download only while nobody else waits for it. */
static enum step_result wait_for_client(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct download *download = &cache->download;
    download_check_writer(download);
    if (!store_writer_has_followers(download->writer)) {
        if (download_is_storing(download))
            alarm_set(&transaction->alarm, FOLLOWER_CHECK_MS);
    } else if (download_is_storing(download) && transaction_method_is(transaction, SPAN("GET")) &&
               (cache->has_entry || follow_own_download(transaction))) {
        download_let_go(download);
    } else if (alarm_times_out(&transaction->alarm, FOLLOWER_CHECK_MS)) {
        download_stop_storing(download); /* this client cannot catch up from the store, so the others fetch anew */
    }
    return STEP_WAIT;
}

enum step_result step_send_body(struct transaction *transaction)
{
    struct download *download = &transaction->cache.download;
    uint64_t position = transaction->cache.delivery.position;
    if (download->fetch)
        fetch_upload(download->fetch, transaction);
    if (reply_is_congested(transaction))
        return wait_for_client(transaction);
    bool is_coming = download->fetch && download->offset <= position && (position < download->end || position == 0);
    return is_coming ? send_from_download(transaction) : send_from_store(transaction);
}
