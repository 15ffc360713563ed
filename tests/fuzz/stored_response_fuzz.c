/* The input is the fields of a response, a form feed, and pairs of an offset and a byte that damage its metadata. */
#include "fuzz.h"
#include "http/stored_response.h"

static const int64_t now_ms = 1700000000000;

static void read_damaged(struct span metadata, struct span damage, struct arena *arena)
{
    char *bytes = (char *)fuzz_isolate(metadata).data;
    for (; damage.length >= 2; damage = span_skip(damage, 2))
        bytes[(uint8_t)damage.data[0] % metadata.length] = damage.data[1];
    metadata = fuzz_isolate(
        span_first((struct span){ bytes, metadata.length }, damage.length ? (uint8_t)damage.data[0] : metadata.length));

    struct stored_response stored;
    if (stored_response_decode(metadata, &stored)) {
        const struct refresh_rule rule = { .percent = 1000000, .max_seconds = HTTP_SECONDS_MAX };
        struct http_head head = stored_response_head(&stored, arena);
        struct cache_control control = cache_control_of_request(&head);
        caching_judge_reuse(&stored.freshness, &head, &control, &rule, now_ms);
        assert(freshness_age(&stored.freshness, now_ms) >= 0);
        assert(stored.selection.data + stored.selection.length <= metadata.data + metadata.length);
    }
    struct vary_marker marker;
    if (vary_marker_decode(metadata, &marker))
        assert(vary_marker_encode(&marker, arena).length <= metadata.length);
}

void fuzz_one(struct span input, struct arena *arena)
{
    struct http_head response = fuzz_head(span_cut(&input, '\f'), arena);
    struct cache_control control = cache_control_of_response(&response);
    struct freshness freshness = freshness_of(&response, &control, now_ms, now_ms);
    struct vary_marker marker = { .url = SPAN("http://h/"), .names = vary_names(&response, arena), .variant_count = 3 };
    struct storing_options options = { .selection = vary_select(marker.names, &response, arena) };
    struct span metadata = stored_response_encode(marker.url, &response, &freshness, options, arena);

    struct stored_response stored;
    bool decoded = stored_response_decode(metadata, &stored);
    assert(decoded && span_equals(stored.selection, options.selection));
    struct http_head head = stored_response_head(&stored, arena);
    fuzz_check_fields(&head);
    assert(!(head.present & STORED_RESPONSE_LEFT_OUT));
    assert(span_equals(stored_response_encode(stored.url, &head, &stored.freshness, options, arena), metadata));

    read_damaged(metadata, input, arena);
    read_damaged(vary_marker_encode(&marker, arena), input, arena);
}
