#include "proxy/cache/deliver.h"

#include "base/clock.h"
#include "base/hash.h"
#include "http/status.h"
#include "http/validation.h"
#include "proxy/cache/body.h"
#include "proxy/cache/gap.h"
#include "proxy/cache/miss.h"
#include "proxy/origin/fetch.h"
#include "proxy/policy/response_rules.h"
#include "proxy/serve/error_page.h"

static void plan_whole(struct delivery *delivery, const struct reply *reply)
{
    hash_stream_free(delivery->sent_hash);
    *delivery = (struct delivery){ .reply = *reply, .whole = { 0, reply->length }, .part_count = 1 };
    delivery->parts = &delivery->whole;
}

static void restate(struct transaction *transaction, unsigned status, uint64_t length, http_field_set left_out,
                    struct span added_fields)
{
    struct reply *reply = &transaction->cache.delivery.reply;
    int64_t age = reply->age;
    struct http_head head = range_head_without_digests(cache_request_head(transaction), &transaction->arena);
    head.status = status;
    head.reason = http_status_reason(status);
    *reply = reply_from_head(transaction, &head, length, left_out | (age == REPLY_NO_AGE ? 0 : HTTP_FIELD(HTTP_AGE)));
    reply->age = age;
    struct text fields = text_in_arena(&transaction->arena, reply->fields.length + added_fields.length);
    text_add(&fields, reply->fields);
    text_add(&fields, added_fields);
    reply->fields = text_span(&fields);
}

static void plan_parts(struct transaction *transaction, const struct range_set *set)
{
    struct delivery *delivery = &transaction->cache.delivery;
    delivery->parts = set->parts;
    delivery->part_count = set->count;
    delivery->position = set->parts[0].start;
    char storage[2 * RANGE_FIELD_BYTES_MAX];
    struct text added = TEXT_IN(storage);
    if (set->count == 1) {
        content_range_write(&added, set->parts[0], set->size);
        restate(transaction, 206, byte_range_length(set->parts[0]), HTTP_FIELD(HTTP_CONTENT_RANGE), text_span(&added));
        return;
    }
    struct multipart *multipart = delivery->multipart = arena_allocate(&transaction->arena, sizeof(*multipart));
    *multipart = multipart_start(set, transaction->cache.stored.content_type, random64(), &transaction->arena);
    http_write_field(&added, SPAN("Content-Type"), multipart->content_type);
    restate(transaction, 206, multipart->length, HTTP_FIELD(HTTP_CONTENT_RANGE) | HTTP_FIELD(HTTP_CONTENT_TYPE),
            text_span(&added));
}

static struct range_set ranges_asked_for(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    if (cache->ranges.count == 0 || cache->stored.status != 200 || cache->size == HTTP_LENGTH_UNKNOWN ||
        !validation_range_applies(&transaction->request, cache_request_head(transaction), &cache->stored.freshness))
        return (struct range_set){ .answer = RANGE_WHOLE };
    return range_resolve(&cache->ranges, cache->size, &transaction->arena);
}

static enum step_result send_unsatisfiable(struct transaction *transaction)
{
    char storage[RANGE_FIELD_BYTES_MAX];
    struct text field = TEXT_IN(storage);
    content_range_write(&field, (struct byte_range){ 0 }, transaction->cache.size);
    return own_reply_send(transaction, 416, text_span(&field), SPAN_EMPTY, SPAN_EMPTY);
}

static enum step_result send_not_modified(struct transaction *transaction)
{
    struct log_record *log = &transaction->log;
    if (log->hit)
        log->code = http_head_has(&transaction->request, HTTP_IF_NONE_MATCH) ? LOG_TCP_INM_HIT : LOG_TCP_IMS_HIT;
    restate(transaction, 304, HTTP_LENGTH_UNKNOWN, validation_left_out_of_304(cache_request_head(transaction)),
            SPAN_EMPTY);
    reply_start(transaction, &transaction->cache.delivery.reply, SPAN_EMPTY, true);
    return STEP_FINISHED;
}

/* A gap is dealt with before the response starts, while a changed origin can still be answered with a new one. */
static enum step_result step_check_presence(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    const struct delivery *delivery = &cache->delivery;
    body_hold_rest(cache);
    for (size_t i = 0; i < delivery->part_count && cache->size != HTTP_LENGTH_UNKNOWN; i++) {
        struct byte_range part = delivery->parts[i];
        /* A leader that cannot be asked for a range brings everything, in its time. */
        if (cache->follows && part.start == 0 && !cache->stored.freshness.has_strong_validator)
            continue;
        bool was_loading = store_client_awaits_a_map(&worker.store);
        part.start = store_reader_present_end(&cache->reader, part.start, part.end);
        if (part.start == part.end)
            continue;
        if (!was_loading && !store_client_awaits_a_map(&worker.store))
            return refill_start(transaction, part);
        alarm_set(&transaction->alarm, STORE_RETRY_MS);
        return STEP_WAIT;
    }
    return transaction_go(transaction, step_send_body);
}

static struct reply stored_reply(struct transaction *transaction)
{
    const struct cache_request *cache = &transaction->cache;
    struct reply reply = {
        .status = cache->stored.status,
        .minor_version = cache->stored.minor_version,
        .reason = cache->stored.reason,
        .content_type = cache->stored.content_type,
        .fields = cache->stored.fields,
        .length = cache->size,
    };
    if (transaction->log.code == LOG_TCP_REFRESH_UNMODIFIED) /* with what the 304 had for this client */
        reply = reply_from_head(transaction, &cache->head, cache->size, HTTP_FIELD(HTTP_AGE));
    reply.age = freshness_age(&cache->stored.freshness, clock_wall_ms());
    return reply;
}

enum step_result deliver_stored(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    if (!transaction->stream)
        return STEP_FINISHED;
    if (response_rules_exist(transaction)) {
        cache_request_keep(transaction);
        transaction->step = deliver_stored;
        enum step_result result = response_rules_check(transaction, cache_request_head(transaction), cache->size);
        if (result != STEP_CONTINUE)
            return result;
    }
    bool is_inline = cache->inline_body.length == cache->size;
    bool is_plain = !(transaction->request.present & PRECONDITION_FIELDS) && cache->ranges.count == 0;
    if (!is_inline || !is_plain)
        cache_request_keep(transaction);
    struct reply reply = stored_reply(transaction);
    if (is_plain && (is_inline || !reply_has_body(transaction, reply.status))) {
        reply_start(transaction, &reply, cache->inline_body, true);
        return STEP_FINISHED;
    }

    plan_whole(&cache->delivery, &reply);
    enum preconditions preconditions =
        is_plain ? PRECONDITIONS_MET
                 : validation_judge(&transaction->request, cache_request_head(transaction), &cache->stored.freshness);
    if (preconditions != PRECONDITIONS_MET)
        return preconditions == PRECONDITIONS_FAILED ? miss_pass(transaction, "request")
                                                     : send_not_modified(transaction);
    struct range_set set = ranges_asked_for(transaction);
    if (set.answer == RANGE_UNSATISFIABLE)
        return send_unsatisfiable(transaction);
    if (set.answer == RANGE_PARTS)
        plan_parts(transaction, &set);
    else if (cache->follows)
        body_prepare_to_resume(cache);
    bool needs_slices = !is_inline && reply_has_body(transaction, reply.status);
    return transaction_go(transaction, needs_slices ? step_check_presence : step_send_body);
}

/* A whole body that cannot be asked for in parts passes once, so it can give only parts that are in order. */
static struct range_set ranges_of_answer(struct transaction *transaction)
{
    struct range_set set = ranges_asked_for(transaction);
    const struct cache_request *cache = &transaction->cache;
    bool is_whole = cache->download.offset == 0 && cache->download.end == cache->size;
    if (set.answer == RANGE_PARTS && is_whole && !set.ascending)
        set.answer = RANGE_WHOLE;
    return set;
}

bool deliver_can_shape_answer(struct transaction *transaction)
{
    const struct cache_request *cache = &transaction->cache;
    const struct download *download = &cache->download;
    if (cache->head.status == 200)
        return download_is_storing(download);
    if (cache->size == HTTP_LENGTH_UNKNOWN || cache->ranges.count == 0)
        return false;
    struct range_set set = ranges_of_answer(transaction);
    if (set.answer == RANGE_UNSATISFIABLE || (download_is_storing(download) && cache->sent_range))
        return true;
    if (set.answer == RANGE_WHOLE)
        return download->offset == 0 && download->end == cache->size;
    return set.ascending && set.parts[0].start >= download->offset && set.parts[set.count - 1].end <= download->end;
}

/* A slow client comes to read from the store, which may yet give up on the body. */
static void prepare_to_fall_behind(struct cache_request *cache)
{
    if (download_is_storing(&cache->download) && cache->size > STORE_PAYLOAD_BYTES_MAX)
        body_prepare_to_resume(cache);
}

static void take_fetch(struct transaction *transaction)
{
    struct download *download = &transaction->cache.download;
    download->fetch = transaction->fetch;
    download->goes_to_the_end = transaction->cache.in_background;
    transaction->fetch = NULL;
}

enum step_result deliver_answer(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct reply reply = reply_from_head(transaction, &cache->head, cache->size, 0);
    take_fetch(transaction);
    plan_whole(&cache->delivery, &reply);
    if (cache->sent_conditions &&
        validation_client_has(&transaction->request, &cache->head, &cache->stored.freshness)) {
        cache->download.goes_to_the_end = true;
        return send_not_modified(transaction);
    }
    struct range_set set = ranges_of_answer(transaction);
    if (set.answer == RANGE_UNSATISFIABLE)
        return send_unsatisfiable(transaction);
    if (set.answer == RANGE_PARTS)
        plan_parts(transaction, &set);
    else if (reply.status == 206)
        restate(transaction, 200, cache->size, HTTP_FIELD(HTTP_CONTENT_RANGE), SPAN_EMPTY);
    else
        prepare_to_fall_behind(cache);
    return transaction->stream ? transaction_go(transaction, step_send_body) : STEP_FINISHED;
}

enum step_result deliver_as_it_is(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    const struct fetch *fetch = transaction->fetch;
    struct reply reply = reply_from_head(transaction, &fetch->response, fetch->length, 0);
    take_fetch(transaction);
    plan_whole(&cache->delivery, &reply);
    /* Whatever part of a body this is, it is all that the client gets. */
    if (fetch->response.status == 206) {
        download_stop_storing(&cache->download);
        transaction->log.stored = false;
    }
    if (transaction_method_is(transaction, SPAN("GET")))
        prepare_to_fall_behind(cache);
    cache->download.offset = 0;
    cache->download.end = cache->delivery.whole.end = reply_has_body(transaction, reply.status) ? reply.length : 0;
    return transaction->stream ? transaction_go(transaction, step_send_body) : STEP_FINISHED;
}
