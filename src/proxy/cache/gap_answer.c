/* Judges the answer to a request for missing bytes. They are used only if a strong validator proves them to be of the
 * same version, or else if they come as a whole new copy that starts with exactly what the client has been sent. */
#include "proxy/cache/cache_request.h"

#include "base/hash.h"

enum {
    SHORT_ANSWERS_MAX = 4 /* after which a client that wants it all is better served by one answer */
};

/* Of a whole body that comes for an If-Range. With more that the client does not want, it is cheaper to ask again. */
#define UNWANTED_BYTES_MAX MIB

static enum cache_result try_again(struct cache_request *cache, enum gap_way way, const char *why)
{
    cache_fill_close(&cache->fill);
    hash_stream_free(cache->gap.copy_hash);
    cache->gap.copy_hash = NULL;
    cache->gap.way = way;
    cache->request->log.timed_out = false;
    return gap_start(cache, cache->gap.bytes, why);
}

static enum cache_result take_refusal(struct cache_request *cache, bool may_be_chance, const char *why)
{
    if (cache_has_ranges(cache))
        cache->suspicion = (struct suspicion){ LESSON_OWN_RANGES, may_be_chance };
    return try_again(cache, cache->audience == AUDIENCE_HAS_HEAD ? cache->gap.way + 1 : GAP_NO_WAY, why);
}

static enum cache_result take_failure(struct cache_request *cache)
{
    struct failure failure = *source_failure(cache->fill->source);
    if (fallback_may_mend_failure(failure.kind))
        return take_refusal(cache, true, "the origin gives no answer");
    return cache->gap.has_left_leader && cache->audience == AUDIENCE_HAS_HEAD
               ? try_again(cache, GAP_NO_WAY, "the origin cannot be reached")
               : cache_fail(cache, failure);
}

static void begin_fill(struct cache_fill *fill, struct byte_range bytes)
{
    fill->offset = bytes.start;
    fill->end = bytes.end;
    fill->has_begun = true;
}

enum cache_result gap_compare(struct cache_request *cache)
{
    if (gap_leader_is_back(cache))
        return try_again(cache, cache->gap.way, NULL);
    uint64_t left = cache->gap.bytes.start - cache->fill->offset;
    if (left == 0 && !hash_stream_equals(cache->gap.copy_hash, cache->sent_hash))
        return try_again(cache, GAP_NO_WAY, "the copy starts with other bytes");
    if (left == 0) {
        if (cache_has_ranges(cache))
            lessons_learn(cache, (struct suspicion){ LESSON_OWN_RANGES });
        cache_drop_entry(cache);
        return cache_enter(cache, CACHE_SEND_FETCHED, "the copy starts alike");
    }
    struct body_piece piece;
    enum source_result result = cache_fill_peek(cache->fill, &piece);
    if (result != SOURCE_READY || piece.data.length == 0)
        return result == SOURCE_WAIT ? CACHE_WAIT : try_again(cache, GAP_NO_WAY, "the copy ends early");
    struct span data = span_first(piece.data, left);
    hash_stream_add(cache->gap.copy_hash, data);
    cache_fill_consume(cache->fill, data.length);
    return request_may_move_more(cache->request, data.length) ? CACHE_CONTINUE : CACHE_WAIT;
}

static bool is_whole_copy(struct cache_request *cache, const struct response *answer)
{
    uint64_t size = cache->body.whole.end;
    struct content_range range;
    if (answer->status == 206 && cache->stored.status == 200)
        return content_range_of(&answer->head, &range) && range.size == size && byte_range_length(range.bytes) == size;
    return answer->status == cache->stored.status && !content_range_betrays_part(&answer->head, true) &&
           (size == HTTP_LENGTH_UNKNOWN || answer->length == size);
}

static enum cache_result take_other_version(struct cache_request *cache, const struct response *answer)
{
    struct cache_gap *gap = &cache->gap;
    const char *why = "the answer is not of the same version";
    if (cache_has_ranges(cache) && !gap->has_met_other_version)
        lessons_note_other_version(cache);
    gap->has_met_other_version = true;
    if (cache->audience != AUDIENCE_HAS_HEAD)
        return try_again(cache, GAP_NO_WAY, why);
    if (!cache->sent_hash) /* the next try may reach the server that has this version */
        return try_again(cache, MAX(gap->way, GAP_EXACTLY), why);
    if (!is_whole_copy(cache, answer))
        return try_again(cache, gap->way == GAP_AS_CLIENT ? GAP_NO_WAY : GAP_AS_CLIENT, why);
    if (!validation_may_be_copy(cache_head(cache), &cache->stored.freshness, &answer->head, gap->bytes.start,
                                cache_has_ranges(cache)))
        return try_again(cache, GAP_NO_WAY, why);
    cache_fill_stop_storing(cache->fill);
    begin_fill(cache->fill, cache->body.whole);
    gap->copy_hash = hash_stream_create();
    return cache_enter(cache, CACHE_COMPARE, NULL);
}

/* An origin may ignore Range, or give another than was asked for. */
static enum cache_result use_answer(struct cache_request *cache, struct byte_range bytes)
{
    struct cache_fill *fill = cache->fill;
    bool as_planned = fill->writer && bytes.start == fill->offset && bytes.end == fill->end;
    if (!admit_allows_part(cache))
        cache_fill_stop_storing(fill);
    else if (!as_planned && cache->entry && cache->size != HTTP_LENGTH_UNKNOWN)
        admit_into_entry(cache, bytes);
    if (fill->writer && fill->response->status == 200 && cache->state == CACHE_FETCH_GAP && !cache->gap.has_if_range)
        store_writer_be_only_way(fill->writer);
    begin_fill(fill, bytes);
    fallback_conclude(cache, fill->response->status);
    cache->request->cache_status.stored = cache_fill_is_storing(fill);
    return cache_enter(cache, CACHE_SEND_FETCHED, NULL);
}

static enum cache_result take_whole(struct cache_request *cache)
{
    uint64_t wanted = byte_range_length(stored_source_wanted(&cache->body));
    if (!cache->gap.has_if_range || cache->body.whole.end - wanted <= UNWANTED_BYTES_MAX)
        return use_answer(cache, (struct byte_range){ 0, cache->size });
    cache->gap.avoids_if_range = true;
    return try_again(cache, GAP_IN_SLICES, "If-Range draws the whole body");
}

static enum cache_result take_range(struct cache_request *cache, struct content_range range)
{
    struct cache_gap *gap = &cache->gap;
    if (range.bytes.start > gap->bytes.start || range.bytes.end <= gap->bytes.start)
        return take_refusal(cache, false, "the answer is another range");
    if (cache->size == HTTP_LENGTH_UNKNOWN) {
        if (range.size == HTTP_LENGTH_UNKNOWN)
            return take_refusal(cache, false, "the answer does not say where the body ends");
        cache->body.whole.end = range.size;
    }
    if (range.bytes.end < MIN(gap->bytes.end, cache->body.whole.end)) {
        if (cache->audience != AUDIENCE_HAS_HEAD)
            return take_refusal(cache, false, "the origin limits the size of ranges");
        cache->suspicion = (struct suspicion){ LESSON_OWN_RANGES };
        if (++gap->short_answers >= SHORT_ANSWERS_MAX)
            gap->way = cache->body.parts == &cache->body.whole ? GAP_AS_CLIENT : GAP_EXACTLY;
    }
    return use_answer(cache, range.bytes);
}

enum cache_result gap_await_answer(struct cache_request *cache)
{
    if (cache->state == CACHE_FETCH_COPY && gap_leader_is_back(cache))
        return try_again(cache, cache->gap.way, NULL);
    enum source_result result = miss_read_head(cache);
    if (result == SOURCE_FAILED)
        return take_failure(cache);
    if (result == SOURCE_WAIT)
        return cache->gap.way != GAP_AS_CLIENT && alarm_times_out(&cache->alarm, CHANGED_REQUEST_PATIENCE_MS)
                   ? take_refusal(cache, true, "the origin does not answer")
                   : CACHE_WAIT;

    const struct response *answer = cache->fill->response;
    if (!cache_has_ranges(cache))
        return take_other_version(cache, answer);
    struct content_range range;
    if (answer->status == 206 ? !content_range_of(&answer->head, &range)
                              : answer->status != 200 || content_range_betrays_part(&answer->head, true))
        return take_refusal(cache, fallback_may_be_chance(answer->status), "the answer has no part of the body");
    if (cache->gap.has_if_range)
        lessons_note_if_range(cache, answer->status == 206);
    if (!validation_same_version(cache_head(cache), &cache->stored.freshness, cache->size, &answer->head))
        return take_other_version(cache, answer);
    return answer->status == 206 ? take_range(cache, range) : take_whole(cache);
}
