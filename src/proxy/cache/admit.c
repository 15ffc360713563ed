#include "proxy/cache/admit.h"

#include "base/hash.h"
#include "http/validation.h"
#include "proxy/cache/invalidate.h"
#include "proxy/cache/lookup.h"
#include "proxy/origin/fetch.h"

enum {
    SKIP_COLLAPSING_MS = 120000,
    MARKER_TRIES_MAX = 4,
};

struct admission {
    transaction_step *next;
    struct store_writer *committing; /* a marker, or a refreshed head */
    struct store_reader marker_reader;
    unsigned marker_tries;
    bool drops_variant;
    uint64_t dropped_variant;
};

void admission_close(struct admission *admission)
{
    if (!admission)
        return;
    store_writer_close(admission->committing);
    admission->committing = NULL;
    store_reader_close(&admission->marker_reader);
}

static struct admission *begin(struct transaction *transaction, transaction_step *next)
{
    struct admission *admission = arena_zeroed(&transaction->arena, sizeof(*admission));
    admission->next = next;
    return transaction->cache.admission = admission;
}

static enum step_result finish(struct transaction *transaction)
{
    struct admission *admission = transaction->cache.admission;
    admission_close(admission);
    cache_request_drop_writers(&transaction->cache);
    return invalidate_then(transaction, admission->next);
}

static struct store_writer *take(struct store_writer **writer)
{
    struct store_writer *taken = *writer;
    *writer = NULL;
    return taken;
}

/* Makes response the one at hand. Returns why it must not be stored, or NULL. */
static const char *adopt(struct transaction *transaction, const struct http_head *response,
                         const struct cache_control *control, const struct freshness *freshness, struct span *names)
{
    struct cache_request *cache = &transaction->cache;
    struct arena *arena = &transaction->arena;
    *names = vary_names(response, arena);
    struct span selection = lookup_selection(transaction, *names);
    struct storing_options options = { selection, transaction->config->cache_set_cookie };
    cache->head = response->status == 206 ? range_head_without_digests(response, arena) : *response;
    cache->metadata = stored_response_encode(cache->name, &cache->head, freshness, options, arena);
    cache->is_kept = true;
    if (!stored_response_decode(cache->metadata, &cache->stored))
        return "status";
    if (cache->bypass_reason || cache->no_storing_reason)
        return cache->bypass_reason ? cache->bypass_reason : cache->no_storing_reason;
    if (!cache_request_is_allowed(transaction, &transaction->config->caching.store_miss))
        return "store-miss";
    struct http_head request = transaction->request;
    if (transaction_method_is(transaction, SPAN("HEAD")))
        request.method = SPAN("GET"); /* it only updates the answer to one */
    return caching_refusal(&(struct exchange){ &request, response, &cache->request_control, control, freshness,
                                               cache->rule, &transaction->url, selection, .stores_parts = true });
}

/* Whether a refusal says anything about what other clients would get. */
static bool applies_to_all_clients(const struct transaction *transaction, unsigned status)
{
    return status_applies_to_all_clients(status) && !transaction->cache.request_control.no_store;
}

static void decline(struct transaction *transaction, const char *reason)
{
    struct cache_request *cache = &transaction->cache;
    transaction->log.detail = reason;
    if (applies_to_all_clients(transaction, cache->head.status) && strcmp(reason, "store-busy") != 0)
        store_skip_collapsing(&worker.store, &cache->key, SKIP_COLLAPSING_MS);
    store_writer_decline(cache->url_writer);
    store_writer_decline(cache->variant_writer);
}

/* Waiting for a response that is stored only to be revalidated has been of no use, and will not be next time. */
static void note_whether_shareable(const struct cache_request *cache, const struct store_writer *writer)
{
    const struct freshness *freshness = &cache->stored.freshness;
    if (!freshness->no_cache && freshness_lifetime(freshness, cache->rule) > 0)
        store_skip_collapsing(&worker.store, &cache->key, 0);
    else if (store_writer_has_followers(writer))
        store_skip_collapsing(&worker.store, &cache->key, SKIP_COLLAPSING_MS);
}

static enum step_result step_commit(struct transaction *transaction)
{
    struct store_writer *writer = transaction->cache.admission->committing;
    return store_writer_commit(writer) == STORE_WAIT ? STEP_WAIT : finish(transaction);
}

static bool varies_as_marked(const struct cache_request *cache, struct span names)
{
    return cache->marker ? span_equals(cache->marker->names, names) : names.length == 0;
}

enum step_result admit_update(struct transaction *transaction, transaction_step *next)
{
    struct cache_request *cache = &transaction->cache;
    struct admission *admission = begin(transaction, next);
    const struct fetch *fetch = transaction->fetch;
    struct http_head updated =
        validation_update(cache_request_head(transaction), &fetch->response, &transaction->arena);
    struct cache_control control = cache_control_of_response(&updated);
    struct freshness freshness =
        freshness_after_update(&cache->stored.freshness, &updated, &control, fetch->requested_ms, fetch->received_ms);
    fetch_close(transaction->fetch);
    transaction->fetch = NULL;

    struct span names;
    const char *refusal = adopt(transaction, &updated, &control, &freshness, &names);
    struct store_writer **writer = cache->marker ? &cache->variant_writer : &cache->url_writer;
    if (refusal || !varies_as_marked(cache, names)) {
        decline(transaction, refusal ? refusal : "vary");
        if (!cache->request_control.no_store)
            invalidate_entry(transaction);
    } else if (*writer) {
        admission->committing = take(writer);
        note_whether_shareable(cache, admission->committing);
        store_writer_refresh(admission->committing, &cache->reader, cache->metadata, cache->inline_body);
        return transaction_go(transaction, step_commit);
    }
    return finish(transaction);
}

static transaction_step step_list_variant;

static enum step_result reread_marker(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct admission *admission = cache->admission;
    admission_close(admission);
    if (admission->marker_tries++ == MARKER_TRIES_MAX)
        return finish(transaction);
    store_reader_open(&admission->marker_reader, &worker.store, cache->url_key, transaction_task(transaction));
    return transaction_go(transaction, step_list_variant);
}

static enum step_result step_commit_listing(struct transaction *transaction)
{
    struct admission *admission = transaction->cache.admission;
    enum store_result result = store_writer_commit(admission->committing);
    if (result != STORE_READY)
        return result == STORE_WAIT ? STEP_WAIT : reread_marker(transaction);
    if (admission->drops_variant)
        invalidate_key(transaction, store_key_of(STORE_KEY_VARIANT,
                                                 vary_variant_key(transaction->cache.marker, admission->dropped_variant,
                                                                  &transaction->arena)));
    return finish(transaction);
}

static void write_marker(struct transaction *transaction, const struct vary_marker *marker,
                         const struct store_reader *if_unchanged_since)
{
    store_writer_begin_plan(transaction->cache.admission->committing, vary_marker_encode(marker, &transaction->arena),
                            &(struct store_plan){ .any_size = true, .if_unchanged_since = if_unchanged_since });
}

/* The marker is read anew: others may have added to it, and one that has been released must not come back. */
static enum step_result step_list_variant(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    struct admission *admission = cache->admission;
    struct store_record head;
    enum store_result result = store_reader_head(&admission->marker_reader, &head);
    if (result == STORE_WAIT)
        return STEP_WAIT;
    struct vary_marker marker;
    if (result == STORE_FAILED ||
        !vary_marker_decode(arena_copy(&transaction->arena, store_record_metadata(&head)), &marker) ||
        marker.salt != cache->marker->salt)
        return finish(transaction);
    store_reader_pause(&admission->marker_reader);
    enum vary_listing listing =
        vary_marker_add(&marker, vary_variant_id(&marker, cache->selection), &admission->dropped_variant);
    admission->drops_variant = listing == VARY_REPLACED;
    if (listing != VARY_ALREADY_LISTED)
        admission->committing = store_writer_open(&worker.store, cache->url_key, transaction_task(transaction));
    if (!admission->committing)
        return finish(transaction);
    write_marker(transaction, &marker, &admission->marker_reader);
    return transaction_go(transaction, step_commit_listing);
}

/* The variant's writer leads before the marker is out, so those who follow the marker to it find a leader there. */
static void start_marker(struct transaction *transaction, struct span names)
{
    struct cache_request *cache = &transaction->cache;
    cache->marker = arena_zeroed(&transaction->arena, sizeof(*cache->marker));
    cache->marker->url = cache->name;
    cache->marker->names = names;
    cache->marker->salt = random64();
    uint64_t none;
    vary_marker_add(cache->marker, vary_variant_id(cache->marker, cache->selection), &none);
    lookup_select_variant(transaction);
    store_writer_close(cache->variant_writer);
    cache->variant_writer = store_writer_open(&worker.store, cache->key, transaction_task(transaction));
    if (cache->variant_writer)
        store_writer_lead(cache->variant_writer);
}

static const char *begin_body_of_unknown_size(struct cache_request *cache, struct store_writer *writer)
{
    struct download *download = &cache->download;
    download->key = cache->key;
    download->body_tag = hash64(http_head_value(&cache->head, HTTP_ETAG),
                                hash64(http_head_value(&cache->head, HTTP_LAST_MODIFIED), cache->head.status));
    struct store_plan plan = { STORE_SIZE_UNKNOWN, .body_tag = download->body_tag };
    download->problem = store_writer_begin_plan(writer, cache->metadata, &plan);
    download->is_measured = !download->problem || strcmp(download->problem, "too-large") == 0;
    return download->problem;
}

static const char *begin_body(struct cache_request *cache, struct store_writer *writer)
{
    struct download *download = &cache->download;
    bool is_whole = download->offset == 0 && download->end == cache->size;
    download->keeps_parts = cache->stored.freshness.has_strong_validator && cache->stored.status == 200 &&
                            cache->size != HTTP_LENGTH_UNKNOWN && cache->size > STORE_PAYLOAD_BYTES_MAX;
    if (!writer)
        return "store-busy";
    if (is_whole && cache->size == HTTP_LENGTH_UNKNOWN)
        return begin_body_of_unknown_size(cache, writer);
    if (!download->keeps_parts)
        return is_whole ? store_writer_begin(writer, cache->metadata, cache->size) : "partial";
    struct store_plan plan = { cache->size, .partial = true, .offset = download->offset, .end = download->end };
    return store_writer_begin_plan(writer, cache->metadata, &plan);
}

static enum step_result start_storing(struct transaction *transaction, struct span names)
{
    struct cache_request *cache = &transaction->cache;
    bool needs_marker = names.length && !varies_as_marked(cache, names);
    cache->selection = cache->stored.selection;
    if (needs_marker)
        start_marker(transaction, names);
    if (names.length == 0) {
        cache->marker = NULL;
        cache->key = cache->url_key;
    }
    struct store_writer **writer = cache->marker ? &cache->variant_writer : &cache->url_writer;
    const char *problem = needs_marker && !cache->url_writer ? "store-busy" : begin_body(cache, *writer);
    if (problem) {
        decline(transaction, problem);
        return finish(transaction);
    }
    note_whether_shareable(cache, *writer);
    cache->download.writer = take(writer);
    transaction->log.stored = cache->size != HTTP_LENGTH_UNKNOWN; /* or else that remains to be seen */
    if (!needs_marker)
        return cache->marker ? reread_marker(transaction) : finish(transaction);
    store_skip_collapsing(&worker.store, &cache->url_key, 0);
    cache->admission->committing = take(&cache->url_writer);
    write_marker(transaction, cache->marker, NULL);
    return transaction_go(transaction, step_commit);
}

bool admit_allows_part(struct transaction *transaction)
{
    struct cache_request *cache = &transaction->cache;
    if (cache->no_storing_reason || !cache_request_is_allowed(transaction, &transaction->config->caching.store_miss))
        return false;
    struct http_head updated =
        validation_update(cache_request_head(transaction), &transaction->fetch->response, &cache->refill.arena);
    struct cache_control control = cache_control_of_response(&updated);
    return !caching_refusal(&(struct exchange){ &transaction->request, &updated, &cache->request_control, &control,
                                                &cache->stored.freshness, cache->rule, &transaction->url,
                                                cache->selection, .stores_parts = true });
}

void admit_into_entry(struct transaction *transaction, struct byte_range bytes)
{
    struct cache_request *cache = &transaction->cache;
    struct download *download = &cache->download;
    store_writer_close(download->writer);
    download->writer = store_writer_open(&worker.store, cache->key, transaction_task(transaction));
    download->keeps_parts = true;
    if (download->writer)
        store_writer_add(download->writer, &cache->reader, bytes.start, bytes.end);
}

/* Returns false for a 206 that does not say plainly what it holds. */
static bool measure(struct cache_request *cache, const struct fetch *fetch)
{
    uint64_t length = http_status_allows_body(fetch->response.status) ? fetch->length : 0;
    struct content_range range = { { 0, length }, length };
    bool is_plain = fetch->response.status != 206 ||
                    (content_range_of(&fetch->response, &range) && range.size != HTTP_LENGTH_UNKNOWN);
    cache->size = is_plain ? range.size : HTTP_LENGTH_UNKNOWN;
    cache->download = (struct download){ .offset = range.bytes.start, .end = range.bytes.end };
    return is_plain;
}

enum step_result admit_answer(struct transaction *transaction, transaction_step *next)
{
    struct cache_request *cache = &transaction->cache;
    const struct fetch *fetch = transaction->fetch;
    const struct http_head *response = &fetch->response;
    begin(transaction, next);
    bool is_part_of_entry =
        response->status == 206 && cache->has_entry && store_slice_count(&cache->reader.head) &&
        validation_same_version(cache_request_head(transaction), &cache->stored.freshness, cache->size, response);
    struct cache_control control = cache_control_of_response(response);
    struct freshness freshness = freshness_of(response, &control, fetch->requested_ms, fetch->received_ms);
    struct span names;
    const char *refusal = adopt(transaction, response, &control, &freshness, &names);
    cache->inline_body = SPAN_EMPTY;
    if (!measure(cache, fetch) && !refusal)
        refusal = "partial";
    bool would_spoil_entries = cache->has_met_good_entry || (cache->marker && !varies_as_marked(cache, names));
    if (would_spoil_entries && !status_applies_to_all_clients(response->status) && !refusal)
        refusal = "status";

    if (is_part_of_entry && !refusal) {
        admit_into_entry(transaction, (struct byte_range){ cache->download.offset, cache->download.end });
        return finish(transaction);
    }
    if (applies_to_all_clients(transaction, response->status) && !is_part_of_entry)
        invalidate_entry(transaction);
    cache_request_drop_entry(cache);
    if (!refusal)
        return start_storing(transaction, names);
    decline(transaction, refusal);
    return finish(transaction);
}
