/* Gets bytes of the response at hand that the store does not have: a gap, a damaged record, or the rest of a body
 * whose leader has gone. They are used only if they are provably of the same version: by a strong validator,
 * or else because the new copy starts with exactly what the client has been sent. */
#include "proxy/cache/cache_request.h"

#include "base/hash.h"

/* At one gap: how often to wait for another's fetch, and how often to try at all. */
enum {
    TRIES_AS_FOLLOWER = 6,
    TRIES_MAX = 8
};

/* Before the response has begun there is still the origin's own answer to give. */
static enum cache_result give_up(struct cache_request *cache, bool entry_is_useless, const char *why)
{
    cache_fill_close(&cache->fill);
    if (entry_is_useless)
        invalidate_entry(cache);
    if (cache->audience != AUDIENCE_AWAITS_HEAD)
        return cache_cut(cache, why);
    cache->gap.tries = 0;
    bool may_store_anew = entry_is_useless && !cache->has_given_up_entry;
    cache->has_given_up_entry = true;
    return may_store_anew ? lookup_give_up_entry(cache, why) : miss_pass(cache, "partial", why);
}

static void begin_fill(struct cache_fill *fill, struct byte_range bytes)
{
    fill->offset = bytes.start;
    fill->end = bytes.end;
    fill->has_begun = true;
}

enum cache_result gap_await_range(struct cache_request *cache)
{
    struct cache_fill *fill = cache->fill;
    enum source_result result = miss_read_head(cache);
    if (result == SOURCE_WAIT && cache_fill_holds_others_up(fill))
        cache_fill_stop_storing(fill);
    if (result != SOURCE_READY)
        return result == SOURCE_WAIT ? CACHE_WAIT : cache_fail(cache, *source_failure(fill->source));
    const struct http_head *answer = &fill->response->head;
    if (!validation_same_version(cache_head(cache), &cache->stored.freshness, cache->size, answer))
        return give_up(cache, status_applies_to_all_clients(answer->status), "the answer is not of the same version");

    struct content_range range = { { 0, cache->size }, cache->size };
    uint64_t start = cache->gap.bytes.start;
    if (answer->status == 206 &&
        (!content_range_of(answer, &range) || range.bytes.start > start || range.bytes.end <= start))
        return give_up(cache, false, "the answer is another range");
    if (cache->size == HTTP_LENGTH_UNKNOWN && answer->status == 206) {
        if (range.size == HTTP_LENGTH_UNKNOWN)
            return give_up(cache, false, "the answer does not say where the body ends");
        cache->body.whole.end = range.size;
    }
    /* An origin may ignore Range, or give another than was asked for. */
    bool as_planned = fill->writer && range.bytes.start == fill->offset && range.bytes.end == fill->end;
    if (!admit_allows_part(cache))
        cache_fill_stop_storing(fill);
    else if (!as_planned && cache->entry && cache->size != HTTP_LENGTH_UNKNOWN)
        admit_into_entry(cache, range.bytes);
    begin_fill(fill, range.bytes);
    cache->request->cache_status.stored = cache_fill_is_storing(fill);
    return cache_enter(cache, CACHE_SEND_FETCHED, NULL);
}

/* Without a range, it asks for the whole body again. */
static void ask(struct cache_request *cache, const struct byte_range *range)
{
    struct fetch_options options = { &cache->gap.arena, CLIENT_CONDITIONS };
    arena_release(options.arena);
    if (range) {
        struct span validator = validation_strong_validator(cache_head(cache), cache->stored.freshness.date);
        struct text fields = text_in_arena(options.arena, 2 * RANGE_FIELD_BYTES_MAX + validator.length);
        range_write_request(&fields, *range);
        http_write_field(&fields, SPAN("If-Range"), validator);
        options.added_fields = text_span(&fields);
    }
    miss_open_fill(cache, options);
}

static enum cache_result ask_for_range(struct cache_request *cache, struct store_writer *writer)
{
    struct byte_range bytes = cache->gap.bytes;
    if (cache->entry && cache->size != HTTP_LENGTH_UNKNOWN) {
        uint64_t slice_bytes = cache->reader.head.slice_bytes;
        bytes = (struct byte_range){ round_down(bytes.start, slice_bytes),
                                     MIN(round_up(bytes.end, slice_bytes), cache->size) };
    }
    ask(cache, &bytes);
    cache->fill->writer = writer;
    cache->fill->offset = bytes.start;
    cache->fill->end = bytes.end;
    cache->fill->keeps_parts = true;
    return cache_enter(cache, CACHE_FETCH_GAP, NULL);
}

enum cache_result gap_await_leader(struct cache_request *cache)
{
    struct span data;
    enum store_result result = store_reader_body(&cache->reader, cache->gap.bytes.start, &data);
    if (result == STORE_WAIT)
        return CACHE_WAIT;
    return result == STORE_READY ? cache_enter(cache, CACHE_SEND_STORED, NULL)
                                 : gap_start(cache, cache->gap.bytes, "the bytes have not come");
}

enum cache_result gap_collapse(struct cache_request *cache)
{
    struct byte_range *gap = &cache->gap.bytes;
    if (!cache->entry || cache->size == HTTP_LENGTH_UNKNOWN)
        return ask_for_range(cache, NULL);
    gap->end = MAX(store_reader_gap_end(&cache->reader, gap->start, gap->end), gap->start + 1);
    if (!cache->request->config->collapsed_forwarding || cache->gap.tries > TRIES_AS_FOLLOWER)
        return ask_for_range(cache, NULL);
    struct store_writer *writer;
    enum store_role role = store_collapse_gap(&cache->reader, gap->start, gap->end, &writer);
    if (role == STORE_ROLE_WAIT)
        return CACHE_WAIT;
    cache->request->cache_status.collapsed |= role == STORE_FOLLOWS;
    return role == STORE_LEADS || role == STORE_ALONE
               ? ask_for_range(cache, writer)
               : cache_enter(cache, CACHE_FOLLOW_GAP, "another request brings the bytes");
}

enum cache_result gap_find_own_entry(struct cache_request *cache)
{
    struct store_record head;
    enum store_result result = store_reader_head(&cache->reader, &head);
    if (result == STORE_WAIT)
        return CACHE_WAIT;
    if (result == STORE_READY && span_equals(store_record_metadata(&head), cache->metadata) &&
        head.item.body_bytes == cache->size && store_slice_count(&head.item)) {
        cache->entry = ENTRY_KEPT;
        return cache_enter(cache, CACHE_FOLLOW_GAP, "the bytes may be stored by now");
    }
    cache_drop_entry(cache);
    return cache_enter(cache, CACHE_COLLAPSE_GAP, "the entry is not there");
}

enum cache_result gap_compare(struct cache_request *cache)
{
    uint64_t left = cache->gap.bytes.start - cache->fill->offset;
    if (left == 0)
        return hash_stream_equals(cache->gap.copy_hash, cache->sent_hash)
                   ? cache_enter(cache, CACHE_SEND_FETCHED, "the copy starts alike")
                   : cache_cut(cache, "the copy starts with other bytes");
    struct body_piece piece;
    enum source_result result = cache_fill_peek(cache->fill, &piece);
    if (result != SOURCE_READY || piece.data.length == 0)
        return result == SOURCE_WAIT ? CACHE_WAIT : cache_cut(cache, "the copy ends early");
    struct span data = span_first(piece.data, left);
    hash_stream_add(cache->gap.copy_hash, data);
    cache_fill_consume(cache->fill, data.length);
    return request_may_move_more(cache->request, data.length) ? CACHE_CONTINUE : CACHE_WAIT;
}

static bool describes_alike(const struct http_head *a, const struct http_head *b)
{
    static const enum http_field_id ids[] = { HTTP_ETAG, HTTP_LAST_MODIFIED, HTTP_CONTENT_TYPE, HTTP_CONTENT_ENCODING };
    for (size_t i = 0; i < COUNT_OF(ids); i++)
        if (!span_equals(http_head_value(a, ids[i]), http_head_value(b, ids[i])))
            return false;
    return a->status == b->status;
}

enum cache_result gap_await_copy(struct cache_request *cache)
{
    enum source_result result = miss_read_head(cache);
    if (result == SOURCE_WAIT)
        return CACHE_WAIT;
    const struct response *answer = cache->fill->response;
    if (result == SOURCE_FAILED || !describes_alike(cache_head(cache), &answer->head) ||
        (cache->size != HTTP_LENGTH_UNKNOWN && answer->length != cache->size))
        return cache_cut(cache, "the origin gives no copy of the same response");
    cache_drop_entry(cache);
    begin_fill(cache->fill, (struct byte_range){ 0, cache->size });
    cache->gap.copy_hash = hash_stream_create();
    return cache_enter(cache, CACHE_COMPARE, NULL);
}

enum cache_result gap_choose_way(struct cache_request *cache)
{
    struct cache_status *status = &cache->request->cache_status;
    if (cache->request_control.only_if_cached)
        return cache_fail(cache, (struct failure){ FAILURE_NOT_CACHED, 504, "Only a part is stored." });
    if (cache->gap.tries > TRIES_MAX)
        return give_up(cache, false, "the bytes are not to be had");
    if (!cache->stored.freshness.has_strong_validator || cache->stored.status != 200) {
        const char *why = "it cannot be asked for in ranges";
        if (cache->audience != AUDIENCE_HAS_HEAD || !cache->sent_hash || cache->gap.copy_hash)
            return give_up(cache, !cache_follows(cache), why); /* its leader may yet store all of it */
        ask(cache, NULL);
        return cache_enter(cache, CACHE_FETCH_COPY, why);
    }

    if (status->hit) {
        status->hit = false;
        status->forwarded_because = "partial";
        cache->request->log.code = LOG_TCP_MISS;
    }
    if (cache->entry || cache->gap.tries > 1)
        return cache_enter(cache, CACHE_COLLAPSE_GAP, NULL);
    cache_drop_entry(cache);
    cache_open_reader(cache);
    return cache_enter(cache, CACHE_FIND_OWN_ENTRY, NULL);
}

enum cache_result gap_start(struct cache_request *cache, struct byte_range wanted, const char *why)
{
    cache->gap.tries = wanted.start == cache->gap.bytes.start ? cache->gap.tries + 1 : 1;
    cache->gap.bytes = wanted;
    if (cache->fill)
        cache->fill->goes_to_the_end = true;
    cache_fill_detach(&cache->fill);
    return cache_enter(cache, CACHE_GAP, why);
}
