/* Gives the body that deliver.c has planned. Each byte comes from the fill if that is about to bring it, and otherwise
 * from the store. */
#include "proxy/cache/cache_request.h"

#include "base/hash.h"

enum {
    FOLLOWER_CHECK_MS = 200, /* how long followers may be held back by a leader's slow client */
    HOLD_BACK_MS_MAX = 250,
};

enum cache_result send_rest(struct cache_request *cache)
{
    return CACHE_READY;
}

void send_consume(struct cache_request *cache, size_t bytes)
{
    if (cache->state == CACHE_SEND_REST) {
        cache->piece.data = span_skip(cache->piece.data, bytes);
        return;
    }
    if (cache->sent_hash)
        hash_stream_add(cache->sent_hash, span_first(cache->piece.data, bytes));
    if (cache->state == CACHE_SEND_FETCHED)
        cache_fill_consume(cache->fill, bytes);
    source_consume(&cache->body.source, bytes);
}

/* The rest of a widened range is stored before the client has its last byte, so that its next request is a hit. */
enum cache_result send_finish_fill(struct cache_request *cache)
{
    struct body_piece piece;
    enum source_result result = cache_fill_peek(cache->fill, &piece);
    if (result == SOURCE_READY)
        cache_fill_consume(cache->fill, piece.data.length);
    bool is_over = result == SOURCE_FAILED || (result == SOURCE_READY && piece.last);
    if (!is_over && !alarm_times_out(&cache->alarm, HOLD_BACK_MS_MAX))
        return result == SOURCE_READY ? CACHE_CONTINUE : CACHE_WAIT;
    cache_fill_detach(&cache->fill); /* its followers must not wait for this client to take those bytes */
    return cache_enter(cache, CACHE_SEND_REST, NULL);
}

static enum cache_result offer_piece(struct cache_request *cache)
{
    struct cache_fill *fill = cache->fill;
    struct byte_range wanted = stored_source_wanted(&cache->body);
    struct span data = span_first(cache->piece.data, byte_range_length(wanted));
    if (!fill || cache->body.part_count > 1 || (!cache->piece.last && data.length < byte_range_length(wanted)))
        return CACHE_READY;
    fill->goes_to_the_end = true;
    if (!cache_fill_is_storing(fill) || fill->end - (wanted.start + data.length) > 2 * STORE_PAYLOAD_BYTES_MAX)
        return CACHE_READY;
    cache->piece.data = arena_copy(&cache->request->arena, data);
    if (cache->state == CACHE_SEND_FETCHED)
        cache_fill_consume(fill, data.length);
    return cache_enter(cache, CACHE_FINISH_FILL, NULL);
}

/* The head does not wait for a body that the origin is slow to send, unless it is all of the response, or the
 * client's own request may still have to take the place of a widened one. */
static enum cache_result wait_for_origin(struct cache_request *cache)
{
    cache->piece = (struct body_piece){ SPAN_EMPTY };
    return cache->body.whole.end && !cache->has_widened_range ? CACHE_READY : CACHE_WAIT;
}

static bool fill_brings_next(const struct cache_request *cache)
{
    const struct cache_fill *fill = cache->fill;
    uint64_t position = cache->body.position;
    return fill && fill->offset <= position && (position < fill->end || position == 0);
}

static enum cache_result give_up_fill(struct cache_request *cache)
{
    /* The fetch of a gap may have stood unread while the bytes before it were sent, and timed out at the origin. */
    if (cache->gap.tries && !cache->gap.copy_hash)
        return gap_start(cache, stored_source_wanted(&cache->body), "the fetch of the gap has broken off");
    if (cache->has_widened_range && cache->audience == AUDIENCE_AWAITS_HEAD) {
        cache->suspicion = (struct suspicion){ LESSON_NO_WIDENING, .may_be_chance = true };
        return miss_pass(cache, cache->request->cache_status.forwarded_because, "the widened range has broken off");
    }
    cache->request->log.timed_out = source_failure(cache->fill->source)->kind == FAILURE_TIMEOUT;
    return cache_fail(cache, (struct failure){ FAILURE_BAD_RESPONSE, 502, "Its body is cut short or malformed." });
}

enum cache_result send_fetched(struct cache_request *cache)
{
    if (!fill_brings_next(cache))
        return cache_enter(cache, CACHE_SEND_STORED, "the fetch does not bring the next bytes");
    struct cache_fill *fill = cache->fill;
    struct cache_status *status = &cache->request->cache_status;
    struct body_piece *piece = &cache->piece;
    enum source_result result = cache_fill_peek(fill, piece);
    if (fill->problem) /* for the log, if it is too late for the head */
        status->detail = fill->problem;
    status->stored = fill->is_stored || (status->stored && !fill->problem);
    if (result != SOURCE_READY)
        return result == SOURCE_WAIT ? wait_for_origin(cache) : give_up_fill(cache);
    if (cache->gap.fetches)
        piece->trailers = SPAN_EMPTY; /* they belong to another head than the client's */
    uint64_t unwanted = cache->body.position - fill->offset, size = cache->body.whole.end;
    if (unwanted && piece->data.length) {
        cache_fill_consume(fill, MIN(unwanted, piece->data.length));
        return request_may_move_more(cache->request, piece->data.length) ? CACHE_CONTINUE : CACHE_WAIT;
    }
    if (size != HTTP_LENGTH_UNKNOWN) { /* the fill may end before the body does */
        piece->data = span_first(piece->data, size - cache->body.position);
        piece->last = cache->body.position + piece->data.length == size;
    }
    return unwanted || (piece->data.length == 0 && !piece->last) ? give_up_fill(cache) : offer_piece(cache);
}

enum cache_result send_stored(struct cache_request *cache)
{
    if (fill_brings_next(cache))
        return cache_enter(cache, CACHE_SEND_FETCHED, "the fetch brings the next bytes");
    enum source_result result = cache->entry ? source_peek(&cache->body.source, &cache->piece) : SOURCE_FAILED;
    if (result == SOURCE_FAILED)
        return gap_start(cache, stored_source_wanted(&cache->body), "the next bytes are not in the store");
    /* A follower's head waits for the first bytes too: it could not be taken back if the leader failed before them. */
    if (result == SOURCE_WAIT)
        return CACHE_WAIT;
    if (!cache->reader.from_memory)
        log_record_note_disk_read(&cache->request->log);
    return offer_piece(cache);
}

/* Puts the reader on the response that this request is itself storing, as one follower among the others. */
static bool follow_own_fill(struct cache_request *cache)
{
    if (!cache_follows(cache)) {
        cache_open_reader(cache);
        store_reader_follow(&cache->reader, cache->fill->writer);
    }
    struct store_record head;
    enum store_result result = cache_follows(cache) ? store_reader_head(&cache->reader, &head) : STORE_FAILED;
    if (result == STORE_READY && span_equals(store_record_metadata(&head), cache->metadata)) {
        cache->entry = ENTRY_KEPT;
        store_reader_outwait_silence(&cache->reader, cache->body.position); /* as it would on its own connection */
        stored_source_hold(&cache->body);
    } else if (result != STORE_WAIT) {
        cache_drop_entry(cache);
    }
    return cache->entry;
}

/* A slow client sets the pace of its fill only while nobody else waits for it. */
void send_stall(struct cache_request *cache)
{
    struct cache_fill *fill = cache->fill;
    if (!fill)
        return;
    source_stall(fill->source);
    cache_fill_check_writer(fill);
    if (!store_writer_has_followers(fill->writer)) {
        if (cache_fill_is_storing(fill)) {
            store_writer_note_life(fill->writer); /* it is not the origin that is silent */
            alarm_set(&cache->alarm, FOLLOWER_CHECK_MS);
        }
    } else if (cache_fill_is_storing(fill) && request_method_is(cache->request, SPAN("GET")) &&
               (cache->entry || follow_own_fill(cache))) {
        cache_fill_detach(&cache->fill);
    } else if (alarm_times_out(&cache->alarm, FOLLOWER_CHECK_MS)) {
        cache_fill_stop_storing(fill); /* this client cannot catch up from the store, so the others fetch anew */
    }
}
