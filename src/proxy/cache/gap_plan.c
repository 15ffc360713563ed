/* Decides which bytes are fetched for a response with gaps, so that this never costs much more than passing the request
 * on. Where gaps are many, the stored bytes between them are fetched again, to save requests. */
#include "proxy/cache/cache_request.h"

#include "base/hash.h"

enum {
    SHARES_OF_BODY = 16, /* a stored run is always worth a request more if it is one of these */
    FETCHES_MAX = 24,    /* after which all that is left is asked for at once: damage shows only when it is read */
};

#define RUN_BYTES_LEAST (4 * MIB)

/* It stops counting once they are too many to fetch one by one. */
static unsigned count_gaps(struct cache_request *cache)
{
    unsigned count = 0;
    for (size_t i = 0; i < cache->body.part_count; i++) {
        struct byte_range left = cache->body.parts[i];
        while (count <= GAPS_APART_MAX &&
               (left.start = store_reader_present_end(&cache->reader, left.start, left.end)) < left.end) {
            left.start = MAX(store_reader_gap_end(&cache->reader, left.start, left.end), left.start + 1);
            count++;
        }
    }
    return count;
}

void gap_plan(struct cache_request *cache)
{
    struct cache_gap *gap = &cache->gap;
    if (!cache->stored.freshness.has_strong_validator)
        return;
    bool are_many = count_gaps(cache) > GAPS_APART_MAX;
    if ((lessons_of(cache) & LESSON_OWN_RANGES) || (are_many && cache->body.part_count > 1)) {
        gap->way = GAP_NO_WAY;
    } else if (cache_wants_whole(cache) && !cache_follows(cache)) {
        gap->refetched_run_bytes = are_many ? MAX(RUN_BYTES_LEAST, cache->size / SHARES_OF_BODY) : 0;
        if (!cache->sent_hash)
            cache->sent_hash = hash_stream_create();
    } else {
        /* A range or a follower cannot go on from a server with another tag, so it is left to one answer. */
        gap->refetched_run_bytes = UINT64_MAX;
    }
}

uint64_t gap_plan_end(struct cache_request *cache, struct byte_range wanted)
{
    if (cache->gap.fetches >= FETCHES_MAX)
        return wanted.end;
    uint64_t end, run_end = wanted.start;
    do {
        end = MAX(store_reader_gap_end(&cache->reader, run_end, wanted.end), run_end + 1);
        uint64_t enough = end + MIN(cache->gap.refetched_run_bytes, wanted.end - end);
        run_end = store_reader_present_end(&cache->reader, end, enough);
        if (run_end == enough)
            break;
    } while (run_end < wanted.end);
    return end;
}
