/* Asks the next handler, and decides what its answer means for the stored response and for the client. */
#include "proxy/cache/cache_request.h"

#include "base/clock.h"
#include "proxy/policy/response_rules.h"

#define SLICE_BYTES STORE_PAYLOAD_BYTES_MAX
/* A reader of an archive's index asks for its last few bytes, and a slice more would be many times as much. */
#define SHORT_SUFFIX_BYTES (32 * KIB)

void miss_open_fill(struct cache_request *cache, struct fetch_options options, bool may_ask_old_owner)
{
    if (may_ask_old_owner && cache->asked_in != CACHE_PASS && cache->asked_in != CACHE_REVALIDATE &&
        !cache->request_control.no_cache)
        options.old_copy = cache->entry ? OLD_COPY_PART_WANTED : OLD_COPY_WANTED;
    cache_fill_close(&cache->fill);
    cache->fill = cache_fill_open(handler_open(cache->handler->next, cache->request, &options), cache->request);
}

enum source_result miss_read_head(struct cache_request *cache)
{
    struct cache_fill *fill = cache->fill;
    enum source_result result;
    while ((result = source_head(fill->source, &fill->response)) == SOURCE_READY &&
           response_is_interim(fill->response)) {
        if (cache->audience == AUDIENCE_AWAITS_HEAD) {
            cache->interim = fill->response;
            return SOURCE_WAIT;
        }
    }
    if (result == SOURCE_READY)
        cache->request->cache_status.forwarded_status = fill->response->status;
    return result;
}

static enum cache_result ask(struct cache_request *cache, enum cache_state state, struct fetch_options options,
                             const char *why)
{
    cache->asked_in = state;
    cache->request->log.timed_out = false;
    miss_open_fill(cache, options, !cache->sends_own_request);
    return cache_enter(cache, state, why);
}

void miss_note(struct cache_request *cache)
{
    struct cache_status *status = &cache->request->cache_status;
    cache->request->log.code = LOG_TCP_MISS;
    status->hit = status->collapsed = status->stored = false;
}

enum cache_result miss_refuse(struct cache_request *cache)
{
    return cache_fail(cache, (struct failure){ FAILURE_NOT_CACHED, 504, "The request says only-if-cached." });
}

enum cache_result miss_pass(struct cache_request *cache, const char *forwarded_because, const char *why)
{
    if (cache->request_control.only_if_cached)
        return miss_refuse(cache);
    cache_drop_entry(cache);
    cache_drop_writers(cache);
    cache->has_widened_range = cache->has_dropped_range = false;
    miss_note(cache);
    cache->request->cache_status.forwarded_because = forwarded_because;
    return ask(cache, CACHE_PASS, (struct fetch_options){ &cache->request->arena }, why);
}

/* Only whole slices are stored. Where the end is counted from is not known yet, so a suffix takes one slice more.
 * Returns false if the client's own Range is as good. */
static bool write_widened_range(struct text *out, const struct range_request *ranges)
{
    const uint64_t huge = UINT64_C(1) << 62;
    struct byte_range asked = ranges->specs[0].bytes;
    if (ranges->specs[0].from_end) {
        if (ranges->count == 1 && asked.end <= SHORT_SUFFIX_BYTES)
            return false;
        text_add_format(out, "Range: bytes=-%llu\r\n", (unsigned long long)(MIN(asked.end, huge) + SLICE_BYTES));
        return true;
    }
    struct byte_range widened = { round_down(asked.start, SLICE_BYTES),
                                  asked.end > huge ? HTTP_LENGTH_UNKNOWN : round_up(asked.end, SLICE_BYTES) };
    if (ranges->count > GAPS_APART_MAX ||
        (ranges->count == 1 && widened.start == asked.start && widened.end == asked.end))
        return false;
    range_write_request(out, widened);
    return true;
}

/* A signature in Authorization may cover the range, and a URL that is fetched alone is likely not to be stored. */
static bool may_widen(const struct cache_request *cache)
{
    return cache->ranges.count && !cache->sends_own_request && !cache->request_control.no_store &&
           !http_head_has(&cache->request->head, HTTP_AUTHORIZATION) &&
           (!cache->skips_collapsing || cache->entry || cache->request_control.no_cache) &&
           !(lessons_of(cache) & (LESSON_NO_WIDENING | LESSON_OWN_RANGES));
}

static bool should_revalidate(const struct cache_request *cache)
{
    return cache->entry && cache->stored.freshness.has_validator && !cache->sends_own_request &&
           caching_judge_reuse(&cache->stored.freshness, &cache->request->head, &cache->request_control, cache->rule,
                               clock_wall_ms()) != REUSE_CLIENT_RELOAD &&
           !(lessons_of(cache) & LESSON_NO_CONDITIONS);
}

static bool should_fetch_whole(struct request *request, const struct range_spec *first)
{
    uint64_t limit = rules_value_now(&request->config->caching.range_offset_limit, checks_facts(request), 0);
    return limit == UINT64_MAX || (limit && !first->from_end && first->bytes.start <= limit);
}

enum cache_result miss_start(struct cache_request *cache, const char *why)
{
    struct request *request = cache->request;
    if (!cache->url_writer) /* the answer may no longer vary as the marker says */
        cache->url_writer = cache_open_writer(cache, cache->url_key);
    if (!cache->entry)
        cache_drop_entry(cache);

    bool revalidates = should_revalidate(cache), widens = may_widen(cache);
    struct fetch_options options = { &request->arena };
    struct text added = text_in_arena(&request->arena, (revalidates ? cache->stored.fields.length : 0) + 256);
    if (revalidates) {
        options.left_out |= VALIDATION_FIELDS;
        validation_write_conditions(cache_head(cache), &added);
    }
    cache->has_dropped_range = widens && should_fetch_whole(request, &cache->ranges.specs[0]);
    cache->has_widened_range = cache->has_dropped_range || (widens && write_widened_range(&added, &cache->ranges));
    if (cache->has_widened_range)
        options.left_out |= HTTP_FIELD(HTTP_RANGE);
    options.added_fields = text_span(&added);
    return ask(cache, revalidates ? CACHE_REVALIDATE : CACHE_FETCH, options, why);
}

/* The writers stay open, and so those who follow go on waiting. */
static enum cache_result fall_back(struct cache_request *cache, struct suspicion suspicion, const char *why)
{
    cache->suspicion = suspicion;
    cache->sends_own_request = true;
    return miss_start(cache, why);
}

static bool may_serve_stale(const struct cache_request *cache, enum stale_occasion occasion)
{
    return cache->entry && !cache->has_given_up_entry &&
           caching_may_serve_stale(&cache->stored.freshness, &cache->request_control, cache->rule, occasion,
                                   clock_wall_ms());
}

static enum cache_result serve_stale(struct cache_request *cache)
{
    cache_fill_close(&cache->fill);
    cache->request->log.code = LOG_TCP_REFRESH_FAIL_OLD;
    cache->request->log.timed_out = false;
    cache->request->cache_status.detail = "origin-failed";
    cache_decline_followers(cache);
    return cache_enter(cache, CACHE_HIT, "the origin has failed, and the stale response may be sent");
}

static enum cache_result take_failure(struct cache_request *cache)
{
    struct failure failure = *source_failure(cache->fill->source);
    bool serves_stale = may_serve_stale(cache, STALE_WHEN_DISCONNECTED);
    if (fallback_suspects(cache) && fallback_may_mend_failure(failure.kind) &&
        !(serves_stale && failure.kind == FAILURE_TIMEOUT))
        return fall_back(cache, (struct suspicion){ fallback_suspects(cache), true }, "the changed request has failed");
    if (serves_stale)
        return serve_stale(cache);
    cache_decline_followers(cache);
    if (cache->entry && !cache->has_given_up_entry) {
        cache->request->log.code = LOG_TCP_REFRESH_FAIL_ERR;
        failure.status = cache->stored.freshness.must_revalidate ? 504 : failure.status; /* RFC 9111 5.2.2.2 */
    }
    return cache_fail(cache, failure);
}

static void queue_invalidations(struct cache_request *cache)
{
    struct request *request = cache->request;
    struct url urls[CACHING_INVALIDATED_MAX];
    size_t count =
        caching_invalidated_urls(&request->head, &request->url, &cache->fill->response->head, &request->arena, urls);
    for (size_t i = 0; i < count; i++) {
        struct span name = span_equals(urls[i].text, request->url.text)
                               ? cache->name
                               : caching_key_url(&request->config->caching, urls[i].text, &request->arena);
        invalidate_key(cache, store_key_of(STORE_KEY_URL, name));
    }
}

enum cache_result miss_await_answer(struct cache_request *cache)
{
    enum source_result result = miss_read_head(cache);
    if (result == SOURCE_WAIT && fallback_suspects(cache) &&
        alarm_times_out(&cache->alarm, CHANGED_REQUEST_PATIENCE_MS))
        return fall_back(cache, (struct suspicion){ fallback_suspects(cache), true },
                         "the changed request gets no answer");
    if (result != SOURCE_READY)
        return result == SOURCE_WAIT ? CACHE_WAIT : take_failure(cache);

    unsigned status = cache->fill->response->status;
    if (caching_is_origin_failure(status) && may_serve_stale(cache, STALE_ON_ERROR))
        return serve_stale(cache);
    struct suspicion suspicion = fallback_judge(cache, cache->fill->response);
    if (suspicion.lessons)
        return fall_back(cache, suspicion, "the origin does not take the changed request");
    if (cache->state == CACHE_REVALIDATE || (cache->suspicion.lessons & LESSON_NO_CONDITIONS))
        cache->request->log.code = status >= 500 ? LOG_TCP_REFRESH_FAIL_ERR : LOG_TCP_REFRESH_MODIFIED;
    fallback_conclude(cache, status);
    if (cache->state == CACHE_PASS && !cache->request->client.host_unverified)
        queue_invalidations(cache);
    return cache_enter(cache, CACHE_ANSWER, NULL);
}

static enum cache_result pass_on(struct cache_request *cache)
{
    cache_drop_entry(cache);
    cache_drop_writers(cache);
    return cache_enter(cache, CACHE_SHAPE, "the answer is not one to store");
}

static enum cache_result take_answer_to_pass(struct cache_request *cache, const struct response *answer)
{
    if (!request_method_is(cache->request, SPAN("POST")) || answer->is_early || answer->status == 101 ||
        !http_head_has(&answer->head, HTTP_CONTENT_LOCATION))
        return pass_on(cache);
    cache->url_writer = cache_open_writer(cache, cache->url_key);
    return admit_answer(cache);
}

static enum cache_result take_not_modified(struct cache_request *cache, const struct response *answer)
{
    if (cache->asked_in != CACHE_REVALIDATE) {
        if (request_method_is(cache->request, SPAN("GET")))
            lessons_note_unshared(cache); /* for the requests that have conditions too */
        return pass_on(cache);
    }
    if (validation_confirms(cache_head(cache), &answer->head))
        return admit_update(cache);
    invalidate_entry(cache);
    cache_drop_entry(cache);
    return fall_back(cache, (struct suspicion){ LESSON_NO_CONDITIONS, true }, "the 304 is about another version");
}

/* RFC 9111 4.3.5. */
static enum cache_result take_answer_to_head(struct cache_request *cache, const struct response *answer)
{
    if (cache->entry && validation_head_confirms(cache_head(cache), cache->size, &answer->head))
        return admit_update(cache);
    if (answer->status == 200)
        invalidate_entry(cache);
    return pass_on(cache);
}

/* An answer that the client may not have is not stored either. A 304 is checked as the response that it confirms. */
enum cache_result miss_take_answer(struct cache_request *cache)
{
    const struct response *answer = cache->fill->response;
    if (response_rules_exist(cache->request) && cache->audience == AUDIENCE_AWAITS_HEAD) {
        struct content_range range;
        uint64_t size = answer->status == 206 && content_range_of(&answer->head, &range) ? range.size : answer->length;
        enum policy_result result = response_rules_check(cache->request, &answer->head, size, &cache->source.failure);
        if (result != POLICY_ALLOWS)
            return cache_obey(cache, result);
    }
    if (cache->asked_in == CACHE_PASS)
        return take_answer_to_pass(cache, answer);
    if (answer->status == 304)
        return take_not_modified(cache, answer);
    return request_method_is(cache->request, SPAN("HEAD")) ? take_answer_to_head(cache, answer) : admit_answer(cache);
}
