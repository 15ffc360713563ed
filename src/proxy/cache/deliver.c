/* Shapes the response at hand into the one that the client asked for: the whole, some ranges, or a 304. */
#include "proxy/cache/cache_request.h"

#include "base/clock.h"
#include "base/hash.h"
#include "proxy/policy/response_rules.h"

static enum cache_result send_at_once(struct cache_request *cache, struct span body, const char *why)
{
    cache->piece = (struct body_piece){ body, true };
    return cache_enter(cache, CACHE_SEND_REST, why);
}

enum cache_result deliver_head_alone(struct cache_request *cache, struct response response, const char *why)
{
    cache->response = response;
    return send_at_once(cache, SPAN_EMPTY, why);
}

static enum cache_result send_unsatisfiable(struct cache_request *cache)
{
    return deliver_head_alone(cache, response_unsatisfiable(cache->size, SPAN_EMPTY, 0, &cache->request->arena),
                              "the range lies outside the body");
}

static enum cache_result send_not_modified(struct cache_request *cache)
{
    struct request *request = cache->request;
    if (request->cache_status.hit)
        request->log.code = http_head_has(&request->head, HTTP_IF_NONE_MATCH) ? LOG_TCP_INM_HIT : LOG_TCP_IMS_HIT;
    http_field_set left_out = validation_left_out_of_304(cache_head(cache));
    response_restate(&cache->response, 304, HTTP_LENGTH_UNKNOWN, left_out, SPAN_EMPTY, &request->arena);
    return send_at_once(cache, SPAN_EMPTY, "the client has this version");
}

static struct range_set ranges_asked_for(struct cache_request *cache)
{
    if (cache->ranges.count == 0 || cache->stored.status != 200 || cache->size == HTTP_LENGTH_UNKNOWN ||
        !validation_range_applies(&cache->request->head, cache_head(cache), &cache->stored.freshness))
        return (struct range_set){ .answer = RANGE_WHOLE };
    return range_resolve(&cache->ranges, cache->size, &cache->request->arena);
}

/* may_vanish is for a whole body whose fetch is, or may come to be, in other hands. */
static void open_body(struct cache_request *cache, struct range_set set, bool may_vanish)
{
    if (set.answer == RANGE_PARTS)
        cache->response.parts = memcpy(arena_allocate(&cache->request->arena, sizeof(set)), &set, sizeof(set));
    stored_source_open(&cache->body, &cache->response, &cache->reader, cache->inline_body);
    hash_stream_free(cache->sent_hash);
    cache->sent_hash = may_vanish && cache_wants_whole(cache) ? hash_stream_create() : NULL;
}

/* A gap is dealt with before the response starts, while a changed origin can still be answered with a new one. */
enum cache_result deliver_check_slices(struct cache_request *cache)
{
    stored_source_hold(&cache->body);
    for (size_t i = 0; i < cache->body.part_count && cache->size != HTTP_LENGTH_UNKNOWN; i++) {
        struct byte_range part = cache->body.parts[i];
        /* A leader that cannot be asked for a range brings everything, in its time. */
        if (cache_follows(cache) && part.start == 0 && !cache->stored.freshness.has_strong_validator)
            continue;
        bool was_loading = store_client_awaits_a_map(&worker.store);
        part.start = store_reader_present_end(&cache->reader, part.start, part.end);
        if (part.start == part.end)
            continue;
        if (!was_loading && !store_client_awaits_a_map(&worker.store)) {
            gap_plan(cache);
            return gap_start(cache, part, "only a part is stored");
        }
        alarm_set(&cache->alarm, STORE_RETRY_MS);
        return CACHE_WAIT;
    }
    return cache_enter(cache, CACHE_SEND_STORED, NULL);
}

static struct response stored_response(struct cache_request *cache)
{
    const struct stored_response *stored = &cache->stored;
    struct response response = {
        stored->status, stored->minor_version, stored->reason, stored->content_type, stored->fields, cache->size,
    };
    if (cache->head.status) /* perhaps with what a 304 had for this client */
        response = response_from_head(&cache->head, cache->size, HTTP_FIELD(HTTP_AGE), &cache->request->arena);
    response.age = freshness_age(&stored->freshness, clock_wall_ms());
    return response;
}

enum cache_result deliver_stored(struct cache_request *cache)
{
    struct request *request = cache->request;
    if (cache->audience != AUDIENCE_AWAITS_HEAD)
        return cache_cut(cache, "no client waits for it");
    request->log.from_memory = cache->reader.from_memory;
    if (response_rules_exist(request)) {
        cache_keep_entry(cache);
        enum policy_result result =
            response_rules_check(request, cache_head(cache), cache->size, &cache->source.failure);
        if (result != POLICY_ALLOWS)
            return cache_obey(cache, result);
    }
    bool is_inline = cache->inline_body.length == cache->size;
    bool is_plain = !(request->head.present & PRECONDITION_FIELDS) && cache->ranges.count == 0;
    if (!is_inline || !is_plain)
        cache_keep_entry(cache);
    cache->response = stored_response(cache);
    enum preconditions preconditions =
        is_plain ? PRECONDITIONS_MET : validation_judge(&request->head, cache_head(cache), &cache->stored.freshness);
    if (preconditions != PRECONDITIONS_MET)
        return preconditions == PRECONDITIONS_FAILED
                   ? miss_pass(cache, "request", "the request's condition fails for the stored response")
                   : send_not_modified(cache);
    struct range_set set = ranges_asked_for(cache);
    if (set.answer == RANGE_UNSATISFIABLE)
        return send_unsatisfiable(cache);
    if (set.answer == RANGE_WHOLE && (is_inline || !request_gets_body(cache->request, cache->response.status)))
        return send_at_once(cache, cache->inline_body, NULL);
    open_body(cache, set, cache_follows(cache) && !cache_has_ranges(cache));
    return cache_enter(cache, is_inline ? CACHE_SEND_STORED : CACHE_CHECK_SLICES, NULL);
}

/* A whole body that cannot be asked for in parts passes once, so it can give only parts that are in order. */
static struct range_set ranges_of_answer(struct cache_request *cache)
{
    struct range_set set = ranges_asked_for(cache);
    if (set.answer == RANGE_PARTS && !set.ascending && cache->fill->offset == 0 && cache->fill->end == cache->size)
        set.answer = RANGE_WHOLE;
    /* An origin may give less than the client's own range, and then that is all there is to give. */
    if (set.answer == RANGE_PARTS && cache->ranges.count == 1 && !cache->has_widened_range &&
        set.parts[0].start < cache->fill->end)
        set.parts[0].end = MIN(set.parts[0].end, cache->fill->end);
    return set;
}

static bool can_shape_answer(struct cache_request *cache)
{
    const struct cache_fill *fill = cache->fill;
    if (cache->asked_in == CACHE_PASS || (fill->response->status != 200 && fill->response->status != 206))
        return false;
    if (fill->response->status == 200)
        return cache_fill_is_storing(fill);
    if (cache->size == HTTP_LENGTH_UNKNOWN || cache->ranges.count == 0 || cache->stored.status == 206)
        return false;
    struct range_set set = ranges_of_answer(cache);
    if (set.answer == RANGE_UNSATISFIABLE)
        return true;
    if (set.answer == RANGE_WHOLE)
        return fill->offset == 0 && fill->end == cache->size;
    if (set.parts[0].start < fill->offset || set.parts[0].end > fill->end)
        return false;
    /* The other parts are gaps in the entry that this answer begins. */
    return (cache_fill_is_storing(fill) && cache->has_widened_range) ||
           (set.ascending && set.parts[set.count - 1].end <= fill->end);
}

/* A slow client comes to read from the store, which may yet give up on the body. With ranges, the rest is a gap. */
static bool may_fall_behind(const struct cache_request *cache)
{
    return cache_fill_is_storing(cache->fill) && cache->size > STORE_PAYLOAD_BYTES_MAX && !cache_has_ranges(cache) &&
           request_method_is(cache->request, SPAN("GET"));
}

static enum cache_result send_answer(struct cache_request *cache, const char *why)
{
    return cache->audience == AUDIENCE_AWAITS_HEAD ? cache_enter(cache, CACHE_SEND_FETCHED, why)
                                                   : cache_cut(cache, "no client waits for it");
}

static enum cache_result shape_answer(struct cache_request *cache)
{
    struct arena *arena = &cache->request->arena;
    bool is_part = cache->response.status == 206;
    if (is_part)
        response_restate(&cache->response, 200, cache->size, HTTP_FIELD(HTTP_CONTENT_RANGE), SPAN_EMPTY, arena);
    if (cache->asked_in == CACHE_REVALIDATE &&
        validation_client_has(&cache->request->head, &cache->head, &cache->stored.freshness)) {
        cache->fill->goes_to_the_end = true;
        return send_not_modified(cache);
    }
    struct range_set set = ranges_of_answer(cache);
    if (set.answer == RANGE_UNSATISFIABLE)
        return send_unsatisfiable(cache);
    open_body(cache, set, !is_part && may_fall_behind(cache));
    return send_answer(cache, NULL);
}

/* Whatever part of a body this is, it is all that the client gets. */
static enum cache_result pass_answer_on(struct cache_request *cache)
{
    struct cache_fill *fill = cache->fill;
    if (cache->response.status == 101)
        return send_at_once(cache, SPAN_EMPTY, "the origin switches protocols");
    if (cache->response.status == 206 && cache->stored.status != 206) {
        cache_fill_stop_storing(fill);
        cache->request->cache_status.stored = false;
    }
    open_body(cache, (struct range_set){ RANGE_WHOLE }, may_fall_behind(cache));
    fill->offset = 0;
    fill->end = cache->body.whole.end =
        request_gets_body(cache->request, cache->response.status) ? cache->response.length : 0;
    return send_answer(cache, "the answer goes to the client as it is");
}

/* For an answer that cannot be shaped: whether the client's own request might have got something else. */
static bool is_due_to_widening(const struct cache_request *cache)
{
    const struct response *answer = cache->fill->response;
    if (!cache->has_widened_range || answer->status != 200)
        return cache->has_widened_range && answer->status == 206;
    return content_range_betrays_part(&answer->head, true) ||
           (answer->length != HTTP_LENGTH_UNKNOWN && !http_head_has(&cache->request->head, HTTP_IF_RANGE));
}

enum cache_result deliver_answer(struct cache_request *cache)
{
    struct cache_fill *fill = cache->fill;
    if (!cache->entry)
        cache_drop_entry(cache);
    bool can_shape = can_shape_answer(cache);
    if (!can_shape && is_due_to_widening(cache)) {
        bool is_one_range = cache->ranges.count == 1;
        cache->suspicion = (struct suspicion){ is_one_range ? LESSON_OWN_RANGES : LESSON_NO_WIDENING,
                                               .may_be_chance = !is_one_range || fill->response->status != 206 };
        return miss_pass(cache, cache->request->cache_status.forwarded_because,
                         "the answer is to a range that the client did not ask for");
    }
    cache->response = *fill->response;
    fill->has_begun = true;
    fill->goes_to_the_end = cache->audience == AUDIENCE_NONE;
    return can_shape ? shape_answer(cache) : pass_answer_on(cache);
}
