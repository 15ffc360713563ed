/* The cache changes requests: it widens ranges, asks for gaps and adds conditions. This tells when such a change may be
 * why a fetch has gone wrong, so that the client's own request is worth sending. */
#include "proxy/cache/cache_request.h"

/* Beyond this, a whole body in place of a range costs much more than a second request. */
#define WHOLE_FOR_RANGE_BYTES_MAX (4 * MIB)

bool fallback_may_mend_failure(enum failure_kind kind)
{
    return kind == FAILURE_NO_RESPONSE || kind == FAILURE_BAD_RESPONSE || kind == FAILURE_TIMEOUT;
}

bool fallback_may_be_chance(unsigned status)
{
    return status >= 500 || status == 408 || status == 429;
}

unsigned fallback_suspects(const struct cache_request *cache)
{
    return (cache->has_widened_range ? LESSON_OWN_RANGES : 0) |
           (cache->asked_in == CACHE_REVALIDATE ? LESSON_NO_CONDITIONS : 0);
}

static bool is_needlessly_whole(const struct cache_request *cache, const struct response *answer)
{
    return answer->status == 200 && cache->has_widened_range && !cache->has_dropped_range &&
           answer->length != HTTP_LENGTH_UNKNOWN && answer->length > WHOLE_FOR_RANGE_BYTES_MAX &&
           !http_head_has(&cache->request->head, HTTP_IF_RANGE) &&
           http_head_lists(&answer->head, HTTP_ACCEPT_RANGES, SPAN("bytes"));
}

static bool has_retry_after(const struct http_head *head)
{
    struct span value;
    return http_head_find(head, SPAN("Retry-After"), &value) > 0;
}

struct suspicion fallback_judge(const struct cache_request *cache, const struct response *answer)
{
    unsigned status = answer->status, suspects = fallback_suspects(cache);
    if (is_needlessly_whole(cache, answer) || (status == 416 && cache->has_widened_range))
        return (struct suspicion){ LESSON_NO_WIDENING };
    /* An origin that asks for a pause would not welcome a second request. */
    if (status < 400 || status == 429 || (status == 503 && has_retry_after(&answer->head)))
        return (struct suspicion){ 0 };
    if (status == 404 || status == 410) /* the usual answer to a revalidation of what has been removed */
        suspects &= ~(unsigned)LESSON_NO_CONDITIONS;
    return (struct suspicion){ suspects, fallback_may_be_chance(status) };
}

void fallback_conclude(struct cache_request *cache, unsigned status)
{
    if (cache->suspicion.lessons && (status < 300 || status == 304))
        lessons_learn(cache, cache->suspicion);
    cache->suspicion = (struct suspicion){ 0 };
}
