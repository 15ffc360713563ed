/* Decides whether the origin's answer is stored, and begins that. */
#include "proxy/cache/cache_request.h"

#include "base/hash.h"

/* Of a 206 that is stored as it is. */
#define KEPT_RANGE_BYTES_MAX (64 * KIB)

bool status_applies_to_all_clients(unsigned status)
{
    static const unsigned about_the_client[] = { 400, 401, 403, 406, 407, 408, 411, 412,
                                                 413, 415, 416, 417, 421, 428, 429, 431 };
    for (size_t i = 0; i < COUNT_OF(about_the_client); i++)
        if (status == about_the_client[i])
            return false;
    return status < 500;
}

/* An update has ended its fill, since the body is the stored one. */
enum cache_result admit_finish(struct cache_request *cache, const char *why)
{
    variants_close(cache);
    cache_drop_writers(cache);
    return cache_enter(cache, cache->fill ? CACHE_SHAPE : CACHE_HIT, why);
}

static struct store_writer *take(struct store_writer **writer)
{
    struct store_writer *taken = *writer;
    *writer = NULL;
    return taken;
}

/* A short range that can begin no entry of slices may still answer the next request for the same bytes. It must not
 * take the place of an entry that has more. */
static bool keeps_206(const struct cache_request *cache, const struct freshness *freshness)
{
    const struct response *answer = cache->fill->response;
    if (answer->status != 206 || answer->length > KEPT_RANGE_BYTES_MAX || cache->ranges.count != 1 ||
        cache->has_widened_range || cache->has_met_good_entry || http_head_has(&cache->request->head, HTTP_IF_RANGE) ||
        !http_head_has(&answer->head, HTTP_CONTENT_RANGE) || freshness_lifetime(freshness, cache->rule) <= 0)
        return false;
    struct content_range range;
    if (!freshness->has_strong_validator || !content_range_of(&answer->head, &range) ||
        range.size == HTTP_LENGTH_UNKNOWN)
        return true;
    return answer->length < range.size && (range.size <= STORE_PAYLOAD_BYTES_MAX || cache->ranges.specs[0].from_end);
}

/* What varies, and this request's values for it. */
struct variation {
    struct span names, selection;
};

/* Makes response the one at hand. Returns why it must not be stored, or NULL. */
static const char *adopt(struct cache_request *cache, const struct http_head *response,
                         const struct cache_control *control, const struct freshness *freshness,
                         struct variation *variation)
{
    struct request *request = cache->request;
    struct arena *arena = &request->arena;
    variation->names = vary_names(response, arena);
    struct span selection = variation->selection = variants_select(cache, variation->names);
    bool as_it_is = keeps_206(cache, freshness), is_part = response->status == 206 && !as_it_is;
    struct storing_options options = { scope_selection(cache, selection, is_part ? 200 : response->status),
                                       request->config->cache_set_cookie, as_it_is };
    cache->head = is_part ? range_head_without_digests(response, arena) : *response;
    cache->metadata = stored_response_encode(cache->name, &cache->head, freshness, options, arena);
    if (!stored_response_decode(cache->metadata, &cache->stored))
        return "status";
    if (cache->bypass_reason || cache->fill->response->no_storing_reason)
        return cache->bypass_reason ? cache->bypass_reason : cache->fill->response->no_storing_reason;
    if (!cache_rules_allow(cache, &request->config->caching.store_miss))
        return "store-miss";
    struct http_head asked = request->head;
    if (request_method_is(request, SPAN("HEAD")))
        asked.method = SPAN("GET"); /* it only updates the answer to one */
    return caching_refusal(&(struct caching_candidate){ &asked, response, &cache->request_control, control, freshness,
                                                        cache->rule, &request->url, selection, true, as_it_is });
}

/* Whether a refusal says anything about what other clients would get. */
static bool applies_to_all_clients(const struct cache_request *cache, unsigned status)
{
    return status_applies_to_all_clients(status) && !cache->request_control.no_store;
}

static bool is_about_the_url(struct cache_request *cache, const char *reason)
{
    struct request *request = cache->request;
    if (!applies_to_all_clients(cache, cache->head.status) || cache->asked_in == CACHE_PASS ||
        (cache->head.status >= 300 && scope_shares_name(cache)))
        return false;
    if (strcmp(reason, "stream") == 0)
        return !caching_asks_for_stream(&request->head);
    return strcmp(reason, "vary") != 0 || vary_names(&cache->head, &request->arena).length == 0;
}

static enum cache_result decline(struct cache_request *cache, const char *reason)
{
    cache->request->cache_status.detail = reason;
    TRACE(cache->request, "cache", "the answer is not stored: %s", reason);
    /* If the leader's own request may be the reason, its followers look again, and one of them leads. */
    if (cache->head.status >= 500 || strcmp(reason, "store-busy") == 0 ||
        (is_about_the_url(cache, reason) && lessons_note_unshared(cache)))
        cache_decline_followers(cache);
    return admit_finish(cache, NULL);
}

/* Waiting for a response that is stored only to be revalidated has been of no use, and will not be next time. */
static void note_whether_shareable(const struct cache_request *cache, const struct store_writer *writer)
{
    const struct freshness *freshness = &cache->stored.freshness;
    if (cache->stored.status == 206)
        return;
    if (!freshness->no_cache && freshness_lifetime(freshness, cache->rule) > 0)
        lessons_note_shared(cache, cache->marker);
    else if (store_writer_has_followers(writer))
        lessons_note_unshared(cache);
}

enum cache_result admit_commit(struct cache_request *cache)
{
    return store_writer_commit(cache->committing) == STORE_WAIT ? CACHE_WAIT : admit_finish(cache, NULL);
}

static bool varies_as_marked(const struct cache_request *cache, struct span names)
{
    return cache->marker ? span_equals(cache->marker->names, names) : names.length == 0;
}

/* Such an answer says nothing against what the origin has given to others. */
static bool is_for_credentials(const char *refusal)
{
    return refusal && strcmp(refusal, "authorization") == 0;
}

enum cache_result admit_update(struct cache_request *cache)
{
    const struct response *answer = cache->fill->response;
    cache->request->log.code = LOG_TCP_REFRESH_UNMODIFIED;
    struct http_head updated = validation_update(cache_head(cache), &answer->head, &cache->request->arena);
    struct cache_control control = cache_control_of_response(&updated);
    struct freshness freshness =
        freshness_after_update(&cache->stored.freshness, &updated, &control, answer->requested_ms, answer->received_ms);
    struct variation variation;
    const char *refusal = adopt(cache, &updated, &control, &freshness, &variation);
    cache_fill_close(&cache->fill);
    if (refusal || !varies_as_marked(cache, variation.names)) {
        if (!cache->request_control.no_store && !is_for_credentials(refusal))
            invalidate_entry(cache);
        return decline(cache, refusal ? refusal : "vary");
    }
    cache->committing = take(cache_writer_of_key(cache));
    if (!cache->committing)
        return admit_finish(cache, "the origin confirms the stored response");
    note_whether_shareable(cache, cache->committing);
    store_writer_refresh(cache->committing, &cache->reader, cache->metadata, cache->inline_body);
    return cache_enter(cache, CACHE_COMMIT, "the origin confirms the stored response");
}

static const char *begin_body_of_unknown_size(struct cache_request *cache, struct store_writer *writer)
{
    struct cache_fill *fill = cache->fill;
    fill->key = cache->key;
    fill->body_tag = hash64(http_head_value(&cache->head, HTTP_ETAG),
                            hash64(http_head_value(&cache->head, HTTP_LAST_MODIFIED), cache->head.status));
    struct store_plan plan = { STORE_SIZE_UNKNOWN, .body_tag = fill->body_tag };
    fill->problem = store_writer_begin_plan(writer, cache->metadata, &plan);
    fill->is_measured = !fill->problem || strcmp(fill->problem, "too-large") == 0;
    return fill->problem;
}

static const char *begin_body(struct cache_request *cache, struct store_writer *writer)
{
    struct cache_fill *fill = cache->fill;
    bool is_whole = fill->offset == 0 && fill->end == cache->size;
    fill->keeps_parts = cache->stored.freshness.has_strong_validator && cache->stored.status == 200 &&
                        cache->size != HTTP_LENGTH_UNKNOWN && cache->size > STORE_PAYLOAD_BYTES_MAX;
    if (!writer)
        return "store-busy";
    if (is_whole && cache->size == HTTP_LENGTH_UNKNOWN)
        return begin_body_of_unknown_size(cache, writer);
    if (!fill->keeps_parts)
        return is_whole ? store_writer_begin(writer, cache->metadata, cache->size) : "partial";
    struct store_plan plan = { cache->size, .partial = true, .offset = fill->offset, .end = fill->end };
    return store_writer_begin_plan(writer, cache->metadata, &plan);
}

static bool origin_ignores_range(struct cache_request *cache)
{
    return cache->fill->response->status == 200 && cache->ranges.count == 1 && !cache->has_dropped_range &&
           validation_range_applies(&cache->request->head, &cache->head, &cache->stored.freshness);
}

static enum cache_result start_storing(struct cache_request *cache, struct variation variation)
{
    struct span names = variation.names;
    bool needs_marker = names.length && !varies_as_marked(cache, names);
    cache->selection = variation.selection;
    if (needs_marker)
        variants_start_marker(cache, names);
    if (names.length == 0) {
        cache->marker = NULL;
        cache->key = cache->url_key;
    }
    struct store_writer **writer = cache_writer_of_key(cache);
    const char *problem = needs_marker && !cache->url_writer ? "store-busy" : begin_body(cache, *writer);
    if (problem)
        return decline(cache, problem);
    note_whether_shareable(cache, *writer);
    if (origin_ignores_range(cache))
        store_writer_be_only_way(*writer);
    cache->fill->writer = take(writer);
    cache->request->cache_status.stored = cache->size != HTTP_LENGTH_UNKNOWN; /* or else that remains to be seen */
    if (!needs_marker)
        return cache->marker ? variants_start_listing(cache, "the answer is being stored as a variant")
                             : admit_finish(cache, "the answer is being stored");
    cache->committing = take(&cache->url_writer);
    variants_write_marker(cache, cache->marker, NULL);
    return cache_enter(cache, CACHE_COMMIT, "the answer is being stored as the URL's first variant");
}

bool admit_allows_part(struct cache_request *cache)
{
    struct request *request = cache->request;
    const struct response *answer = cache->fill->response;
    if (answer->no_storing_reason || !cache_rules_allow(cache, &request->config->caching.store_miss))
        return false;
    struct http_head updated = validation_update(cache_head(cache), &answer->head, &cache->gap.arena);
    struct cache_control control = cache_control_of_response(&updated);
    return !caching_refusal(&(struct caching_candidate){ &request->head, &updated, &cache->request_control, &control,
                                                         &cache->stored.freshness, cache->rule, &request->url,
                                                         cache->selection, .stores_parts = true });
}

void admit_into_entry(struct cache_request *cache, struct byte_range bytes)
{
    struct cache_fill *fill = cache->fill;
    store_writer_close(fill->writer);
    fill->writer = cache_open_writer(cache, cache->key);
    fill->keeps_parts = true;
    if (!fill->writer)
        return;
    store_writer_lead_slices(fill->writer);
    store_writer_add(fill->writer, &cache->reader, bytes.start, bytes.end);
}

/* Returns false for a 206 that does not say plainly what it holds. */
static bool measure(struct cache_request *cache, const struct response *answer)
{
    uint64_t length = http_status_allows_body(answer->status) ? answer->length : 0;
    struct content_range range = { { 0, length }, length };
    bool is_plain = answer->status != 206 || cache->stored.status == 206 ||
                    (content_range_of(&answer->head, &range) && range.size != HTTP_LENGTH_UNKNOWN);
    cache->size = is_plain ? range.size : HTTP_LENGTH_UNKNOWN;
    cache->fill->offset = range.bytes.start;
    cache->fill->end = range.bytes.end;
    return is_plain;
}

enum cache_result admit_answer(struct cache_request *cache)
{
    const struct response *answer = cache->fill->response;
    const struct http_head *head = &answer->head;
    bool is_part_of_entry = answer->status == 206 && cache->entry && store_slice_count(&cache->reader.head) &&
                            validation_same_version(cache_head(cache), &cache->stored.freshness, cache->size, head);
    struct cache_control control = cache_control_of_response(head);
    struct freshness freshness = freshness_of(head, &control, answer->requested_ms, answer->received_ms);
    /* A mirror that sends its clients elsewhere has not removed the file that all mirrors share. */
    bool spares_entry =
        answer->status / 100 == 3 && cache->entry && cache->stored.status < 300 && scope_shares_name(cache);
    struct variation variation;
    const char *refusal = adopt(cache, head, &control, &freshness, &variation);
    cache->inline_body = SPAN_EMPTY;
    bool is_plain = measure(cache, answer);
    if (!is_plain && !refusal)
        refusal = "partial";
    bool would_spoil_entries =
        cache->has_met_good_entry || (cache->marker && !varies_as_marked(cache, variation.names));
    if (!refusal && (spares_entry || (would_spoil_entries && !status_applies_to_all_clients(answer->status))))
        refusal = "status";

    if (is_part_of_entry && !refusal) {
        admit_into_entry(cache, (struct byte_range){ cache->fill->offset, cache->fill->end });
        return admit_finish(cache, "the answer is being added to the stored response");
    }
    if (applies_to_all_clients(cache, answer->status) && !is_part_of_entry && !spares_entry && is_plain &&
        !is_for_credentials(refusal))
        invalidate_entry(cache);
    cache_drop_entry(cache);
    return refusal ? decline(cache, refusal) : start_storing(cache, variation);
}
