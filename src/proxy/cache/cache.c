/* Runs the states on behalf of whoever reads the cache's source, and afterwards for as long as others need them. */
#include "proxy/cache/cache_request.h"

#include "base/clock.h"
#include "base/hash.h"

static const struct {
    const char *name;
    enum cache_result (*run)(struct cache_request *cache);
    uint32_t successors;
} states[] = {
#define STATE(name, function, job, successors) { #name, function, (successors) | CACHE_TO(END) },
    CACHE_STATES(STATE, CACHE_TO)
#undef STATE
};

enum cache_result cache_enter(struct cache_request *cache, enum cache_state state, const char *why)
{
    assert(states[cache->state].successors >> state & 1);
    TRACE(cache->request, "cache", "%s%s%s", states[state].name, why ? ": " : "", why ? why : "");
    alarm_clear(&cache->alarm);
    cache->state = state;
    return CACHE_CONTINUE;
}

enum cache_result cache_fail(struct cache_request *cache, struct failure failure)
{
    cache->source.failure = failure;
    return cache_enter(cache, CACHE_END, failure.cause ? failure.cause : "it has failed");
}

enum cache_result cache_cut(struct cache_request *cache, const char *why)
{
    return cache_fail(cache, (struct failure){ FAILURE_CUT, .cause = why });
}

enum cache_result cache_obey(struct cache_request *cache, enum policy_result result)
{
    return result == POLICY_WAITS ? CACHE_WAIT : cache_fail(cache, cache->source.failure);
}

enum cache_result cache_end(struct cache_request *cache)
{
    return CACHE_FAILED;
}

static enum source_result run(struct cache_request *cache)
{
    enum cache_result result;
    do
        result = cache->invalidations && !invalidate_queued(cache) ? CACHE_WAIT : states[cache->state].run(cache);
    while (result == CACHE_CONTINUE);
    return result == CACHE_READY ? SOURCE_READY : result == CACHE_WAIT ? SOURCE_WAIT : SOURCE_FAILED;
}

static struct cache_request *cache_of(struct source *source)
{
    return CONTAINER_OF(source, struct cache_request, source);
}

/* The head waits for the first piece of a stored body, since only then is it sure that the entry can be used. */
static enum source_result head(struct source *source, struct response **response)
{
    struct cache_request *cache = cache_of(source);
    enum source_result result = run(cache);
    if (result == SOURCE_READY)
        cache->audience = AUDIENCE_HAS_HEAD;
    cache->piece_is_current = result == SOURCE_READY;
    *response = cache->interim ? cache->interim : &cache->response;
    cache->interim = NULL;
    return *response == &cache->response ? result : SOURCE_READY;
}

static enum source_result peek(struct source *source, struct body_piece *piece)
{
    struct cache_request *cache = cache_of(source);
    enum source_result result = cache->piece_is_current ? SOURCE_READY : run(cache);
    cache->piece_is_current = false;
    *piece = cache->piece;
    return result == SOURCE_READY && piece->data.length == 0 && !piece->last ? SOURCE_WAIT : result;
}

static void consume(struct source *source, size_t bytes)
{
    send_consume(cache_of(source), bytes);
}

static void seek(struct source *source, const struct byte_range *parts, size_t count)
{
    source_seek(&cache_of(source)->body.source, parts, count);
}

static bool is_sending(const struct cache_request *cache)
{
    return cache->state == CACHE_SEND_STORED || cache->state == CACHE_SEND_FETCHED;
}

static void stall(struct source *source)
{
    struct cache_request *cache = cache_of(source);
    cache->piece_is_current = false;
    if (!is_sending(cache))
        run(cache);
    if (is_sending(cache))
        send_stall(cache);
}

static void end_view(struct source *source)
{
    struct cache_request *cache = cache_of(source);
    cache->piece_is_current = false;
    if (cache->state == CACHE_SEND_REST && cache->entry == ENTRY_VIEWED) {
        struct response *response = &cache->response;
        struct span *views[] = { &response->reason, &response->content_type, &response->fields, &cache->piece.data };
        for (size_t i = 0; i < COUNT_OF(views); i++)
            *views[i] = arena_copy(&cache->request->arena, *views[i]);
        cache_keep_entry(cache);
    }
    if (cache->body.reader)
        source_pause(&cache->body.source);
    else if (cache->reader.client)
        store_reader_pause(&cache->reader);
}

static void destroy(struct cache_request *cache)
{
    cache_fill_detach(&cache->fill);
    cache_drop_entry(cache);
    cache_drop_writers(cache);
    variants_close(cache);
    purge_close(cache->purge);
    hash_stream_free(cache->sent_hash);
    hash_stream_free(cache->gap.copy_hash);
    arena_release(&cache->gap.arena);
    alarm_close(&cache->alarm);
}

static bool is_needed(const struct cache_request *cache)
{
    bool is_awaited = cache->audience == AUDIENCE_NONE || cache_has_followers(cache);
    return worker.phase != WORKER_ABORTING && (cache->invalidations || (is_awaited && cache->state != CACHE_END));
}

static void drive_alone(void *driver)
{
    struct cache_request *cache = driver;
    if (is_needed(cache))
        run(cache);
    end_view(&cache->source);
    if (is_needed(cache)) {
        cache_fill_check_later(cache->fill); /* nothing tells it when its last follower leaves */
        return;
    }
    destroy(cache);
    request_release(cache->request);
}

static void go_on_alone(struct cache_request *cache)
{
    end_view(&cache->source);
    request_drive(cache->request, drive_alone, cache);
    task_wake(request_task(cache->request));
}

static void close_source(struct source *source)
{
    struct cache_request *cache = cache_of(source);
    cache->audience = AUDIENCE_GONE;
    (is_needed(cache) ? go_on_alone : destroy)(cache);
}

static const struct source_operations operations = { .head = head,
                                                     .peek = peek,
                                                     .consume = consume,
                                                     .seek = seek,
                                                     .stall = stall,
                                                     .pause = end_view,
                                                     .close = close_source };

struct source *cache_open(const struct handler *handler, struct request *request, const struct fetch_options *options)
{
    assert(!options->left_out && !options->added_fields.length);
    struct cache_request *cache = arena_zeroed(&request->arena, sizeof(*cache));
    cache->source.operations = &operations;
    cache->handler = handler;
    cache->request = request;
    alarm_open(&cache->alarm, request_task(request));
    return &cache->source;
}

void cache_revalidate_in_background(const struct cache_request *cache)
{
    struct request *request = request_derive(cache->request, CLIENT_CONDITIONS | HTTP_FIELD(HTTP_CACHE_CONTROL));
    struct cache_request *background = cache_of(cache_open(cache->handler, request, &(struct fetch_options){ 0 }));
    background->audience = AUDIENCE_NONE;
    background->name = arena_copy(&request->arena, cache->name);
    go_on_alone(background);
}

static struct cache_request *find_cache(struct source *source)
{
    while (source->operations != &operations)
        source = source->inner;
    return cache_of(source);
}

bool cache_is_storing(struct source *source)
{
    const struct cache_fill *fill = find_cache(source)->fill;
    return cache_fill_is_storing(fill) || (fill && fill->is_stored);
}

struct cache_findings cache_findings_of(struct source *source, struct arena *arena)
{
    struct cache_request *cache = find_cache(source);
    struct cache_findings found = { arena_copy(arena, cache->name), .has_entry = cache->entry };
    if (cache->marker) {
        found.marker = *cache->marker;
        found.marker.url = found.name;
        found.marker.names = arena_copy(arena, cache->marker->names);
    }
    found.has_size_note = size_notes_get(worker.store.store->sizes, &cache->key, &found.size_note);
    if (!cache->entry)
        return found;
    found.in_memory = cache->reader.from_memory;
    found.has_gaps = !cache_follows(cache) && !store_reader_has_body(&cache->reader);
    found.key = cache->key;
    found.size = cache->size;
    found.age_seconds = freshness_age(&cache->stored.freshness, clock_wall_ms());
    found.lifetime_seconds = freshness_lifetime(&cache->stored.freshness, cache->rule);
    if (cache->rule->always_revalidate)
        found.always_checked_for = "its refresh_pattern has always-revalidate";
    else if (cache->stored.freshness.no_cache)
        found.always_checked_for = "Cache-Control: no-cache";
    return found;
}
