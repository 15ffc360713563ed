/* The input is the fields of a response, a form feed, and those of a request. They go through every decision. */
#include "fuzz.h"
#include "http/validation.h"

static const struct refresh_rule rule = {
    .min_seconds = 5,
    .percent = 1000000,
    .max_seconds = HTTP_SECONDS_MAX,
    .max_stale_seconds = 1000,
};

void fuzz_one(struct span input, struct arena *arena)
{
    const int64_t now_ms = 1700000000000, later_ms = now_ms + 100000;
    struct http_head response = fuzz_head(span_cut(&input, '\f'), arena), request = fuzz_head(input, arena);
    struct cache_control given = cache_control_of_response(&response), asked = cache_control_of_request(&request);
    assert(given.max_age >= HTTP_SECONDS_NONE && given.max_age <= HTTP_SECONDS_MAX);
    struct freshness freshness = freshness_of(&response, &given, now_ms, now_ms);
    int64_t lifetime = freshness_lifetime(&freshness, &rule), age = freshness_age(&freshness, later_ms);
    assert(lifetime >= 0 && age >= 100);

    if (!caching_refusal(&(struct caching_candidate){ &request, &response, &asked, &given, &freshness, &rule }))
        assert(!http_head_lists(&response, HTTP_CACHE_CONTROL, SPAN("private")) &&
               !http_head_lists(&request, HTTP_CACHE_CONTROL, SPAN("no-store")));
    bool reused = caching_judge_reuse(&freshness, &request, &asked, &rule, later_ms) == REUSE_FRESH;
    if (reused)
        assert(age < lifetime || asked.max_stale != HTTP_SECONDS_NONE);
    for (enum stale_occasion occasion = STALE_WHILE_REVALIDATING; occasion <= STALE_WHEN_DISCONNECTED; occasion++)
        reused |= caching_may_serve_stale(&freshness, &asked, &rule, occasion, later_ms);
    if (reused)
        assert(!http_head_lists(&response, HTTP_CACHE_CONTROL, SPAN("no-cache")) &&
               (age < lifetime || !http_head_lists(&response, HTTP_CACHE_CONTROL, SPAN("must-revalidate"))));

    if (validation_judge(&request, &response, &freshness) != PRECONDITIONS_MET)
        assert(request.present & PRECONDITION_FIELDS);
    if (validation_range_applies(&request, &response, &freshness))
        assert(freshness.has_strong_validator || !http_head_has(&request, HTTP_IF_RANGE));
    struct http_head updated = validation_update(&response, &request, arena);
    assert(span_equals(http_head_value(&updated, HTTP_CONTENT_ENCODING),
                       http_head_value(&response, HTTP_CONTENT_ENCODING)));
}
