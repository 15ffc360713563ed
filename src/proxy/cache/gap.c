/* Gets bytes of the response at hand that the store does not have: a gap, a damaged record, or the rest of a body
 * whose leader has gone or is silent. This file chooses where to ask and how; gap_answer.c judges what comes. */
#include "proxy/cache/cache_request.h"

/* At one gap: how often to wait for another's fetch, and how often to try at all. */
enum {
    TRIES_AS_FOLLOWER = 6,
    TRIES_MAX = 8,
    RETURNS_MAX = 3, /* to a leader that pauses again and again; after that, its pauses are waited out */
};

/* Without a range it sends the client's own request, less the conditions, which the head at hand has settled. */
static void ask(struct cache_request *cache, const struct byte_range *range)
{
    struct cache_gap *gap = &cache->gap;
    struct fetch_options options = { &gap->arena, CLIENT_CONDITIONS };
    arena_release(options.arena);
    gap->fetches++;
    gap->has_if_range = range && gap->way == GAP_IN_SLICES && !gap->avoids_if_range && lessons_try_if_range(cache);
    if (range) {
        struct span validator = validation_strong_validator(cache_head(cache), cache->stored.freshness.date);
        struct text fields = text_in_arena(options.arena, 2 * RANGE_FIELD_BYTES_MAX + validator.length);
        range_write_request(&fields, *range);
        if (gap->has_if_range)
            http_write_field(&fields, SPAN("If-Range"), validator);
        options.added_fields = text_span(&fields);
    } else if (cache->body.parts != &cache->body.whole || cache->stored.status == 206) {
        options.left_out &= ~HTTP_FIELD(HTTP_RANGE);
    }
    miss_open_fill(cache, options, gap->has_if_range);
}

static enum cache_result ask_for_range(struct cache_request *cache, struct store_writer *writer)
{
    struct byte_range bytes = cache->gap.bytes;
    if (cache->entry && cache->size != HTTP_LENGTH_UNKNOWN && cache->gap.way == GAP_IN_SLICES) {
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
    gap->end = gap_plan_end(cache, *gap);
    if (!cache->request->config->collapsed_forwarding || cache->gap.tries > TRIES_AS_FOLLOWER ||
        cache->gap.way != GAP_IN_SLICES)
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

static bool leader_is_streaming(const struct cache_request *cache)
{
    return store_reader_leader_state(&cache->reader) == LEADER_STREAMING &&
           !store_reader_leader_is_silent(&cache->reader);
}

bool gap_leader_is_back(const struct cache_request *cache)
{
    return cache->gap.has_left_leader && cache->entry &&
           (leader_is_streaming(cache) || store_reader_leader_state(&cache->reader) == LEADER_FINISHED);
}

static enum cache_result go_back_to_leader(struct cache_request *cache, bool for_good, const char *why)
{
    cache->gap.has_left_leader = false;
    if (for_good)
        store_reader_outwait_silence(&cache->reader, cache->gap.bytes.start);
    return cache_enter(cache, CACHE_SEND_STORED, why);
}

/* Before the response has begun there is still the origin's own answer to give. */
static enum cache_result start_over(struct cache_request *cache, bool entry_is_useless, const char *why)
{
    cache->gap = (struct cache_gap){ .arena = cache->gap.arena };
    if (cache_follows(cache) && !cache_has_ranges(cache) && !leader_is_streaming(cache))
        return lookup_lose_leader(cache, why);
    bool may_store_anew = !cache->has_given_up_entry && cache->entry && (entry_is_useless || !cache_follows(cache));
    cache->has_given_up_entry = true;
    if (entry_is_useless)
        invalidate_entry(cache);
    if (!may_store_anew)
        return miss_pass(cache, "partial", why);
    return entry_is_useless ? lookup_give_up_entry(cache, why) : lookup_ask_as_client(cache, why);
}

static enum cache_result give_up(struct cache_request *cache, const char *why)
{
    /* A leader may yet store all of a body that cannot be asked for in ranges. */
    bool entry_is_useless = cache_has_ranges(cache) ? cache->gap.has_met_other_version : !cache_follows(cache);
    if (cache->audience == AUDIENCE_AWAITS_HEAD)
        return start_over(cache, entry_is_useless, why);
    cache->gap.way = GAP_NO_WAY;
    if (cache->gap.has_left_leader && cache->entry)
        return go_back_to_leader(cache, true, "only its silent leader can bring the rest");
    if (entry_is_useless)
        invalidate_entry(cache);
    return cache_cut(cache, why);
}

enum cache_result gap_choose_way(struct cache_request *cache)
{
    struct cache_gap *gap = &cache->gap;
    struct cache_status *status = &cache->request->cache_status;
    if (cache->request_control.only_if_cached)
        return cache_fail(cache, (struct failure){ FAILURE_NOT_CACHED, 504, "Only a part is stored." });
    if (gap_leader_is_back(cache))
        return go_back_to_leader(cache, gap->fetches >= RETURNS_MAX, "its leader goes on");
    if (gap->tries > TRIES_MAX || gap->way == GAP_NO_WAY)
        return give_up(cache, "the missing bytes are not to be had by themselves");
    if (!cache_has_ranges(cache)) {
        if (cache->audience != AUDIENCE_HAS_HEAD || !cache->sent_hash || gap->copy_hash)
            return give_up(cache, "it cannot be asked for in ranges");
        gap->way = GAP_AS_CLIENT;
    } else if (status->hit) {
        status->hit = false;
        status->forwarded_because = "partial";
        cache->request->log.code = LOG_TCP_MISS;
    }

    /* The answer to several ranges would have to be taken apart. */
    if (gap->way == GAP_AS_CLIENT && (cache->ranges.count < 2 || cache->body.parts == &cache->body.whole)) {
        ask(cache, NULL);
        return cache_enter(cache, CACHE_FETCH_COPY, NULL);
    }
    if (cache->entry || gap->tries > 1)
        return cache_enter(cache, CACHE_COLLAPSE_GAP, NULL);
    cache_drop_entry(cache);
    cache_open_reader(cache);
    return cache_enter(cache, CACHE_FIND_OWN_ENTRY, NULL);
}

enum cache_result gap_start(struct cache_request *cache, struct byte_range wanted, const char *why)
{
    cache->gap.tries = wanted.start == cache->gap.bytes.start ? cache->gap.tries + 1 : 1;
    cache->gap.bytes = wanted;
    cache->gap.has_left_leader |= cache->entry && store_reader_leader_is_silent(&cache->reader);
    if (cache->fill)
        cache->fill->goes_to_the_end = true;
    cache_fill_detach(&cache->fill);
    return cache_enter(cache, CACHE_GAP, why);
}
