#include "http/caching.h"

#include "http/range.h"
#include "http/status.h"
#include "http/vary.h"

static bool names_own_url(const struct caching_candidate *candidate, enum http_field_id id)
{
    if (!candidate->url || http_head_count(candidate->response, id) != 1)
        return false;
    struct arena arena = { 0 };
    struct url location;
    bool same = !url_resolve(candidate->url, http_head_value(candidate->response, id), &arena, &location) &&
                span_equals(location.text, candidate->url->text);
    arena_release(&arena);
    return same;
}

/* RFC 9110 9.3.3: the answer to a POST can stand for a GET if it says that it is the resource itself. */
static bool post_returned_resource(const struct caching_candidate *candidate)
{
    return candidate->response->status == 200 && candidate->freshness->lifetime != HTTP_SECONDS_NONE &&
           names_own_url(candidate, HTTP_CONTENT_LOCATION);
}

static bool method_allows_storing(const struct caching_candidate *candidate)
{
    struct span method = candidate->request->method;
    return span_equals(method, SPAN("GET")) || span_equals(method, SPAN("HEAD")) ||
           (span_equals(method, SPAN("POST")) && post_returned_resource(candidate));
}

static bool status_allows_storing(const struct caching_candidate *candidate)
{
    unsigned status = candidate->response->status;
    if (status < 200 || status > 599 || http_status_is(status, STATUS_NEVER_STORED))
        return false;
    /* It sets a cookie or asks for patience, and from the cache it would be a loop. */
    if (status / 100 == 3 && names_own_url(candidate, HTTP_LOCATION))
        return false;
    if (candidate->response_control->must_understand && !http_status_is(status, STATUS_KNOWN))
        return false;
    return candidate->freshness->lifetime != HTTP_SECONDS_NONE || !candidate->freshness->never_guessed ||
           (candidate->rule->negative_ttl_seconds > 0 && http_status_is(status, STATUS_NEGATIVE));
}

static bool extent_allows_storing(const struct caching_candidate *candidate)
{
    const struct http_head *request = candidate->request, *response = candidate->response;
    if (response->status != 206)
        return !content_range_betrays_part(response, http_head_has(request, HTTP_RANGE));
    if (candidate->keeps_206)
        return true;
    /* RFC 9110 15.3.7: the answer to an If-Range may leave out what describes the body, even its coding. */
    if (http_head_has(request, HTTP_IF_RANGE) && !http_head_has(response, HTTP_CONTENT_TYPE))
        return false;
    struct content_range range; /* RFC 9111 3.3 and 3.4 */
    return candidate->stores_parts && content_range_of(response, &range) && range.size != HTTP_LENGTH_UNKNOWN &&
           candidate->freshness->has_strong_validator;
}

/* These go on for as long as the client listens, and start from the moment at which it asks. */
static bool is_stream(struct span media_type)
{
    return span_take_prefix(&media_type, SPAN("text/event-stream")) ||
           span_take_prefix(&media_type, SPAN("multipart/x-mixed-replace"));
}

bool caching_asks_for_stream(const struct http_head *request)
{
    HTTP_EACH_FIELD (field, request) {
        struct span list = span_equals_nocase(field->name, SPAN("Accept")) ? field->value : SPAN_EMPTY;
        for (struct span member; http_list_next(&list, &member);)
            if (is_stream(member))
                return true;
    }
    return false;
}

static bool is_worth_storing(const struct freshness *freshness, const struct refresh_rule *rule)
{
    int64_t usable = freshness_lifetime(freshness, rule);
    if (freshness->is_error && freshness->lifetime == HTTP_SECONDS_NONE)
        return freshness->initial_age < usable && !freshness->no_cache;
    if (freshness->has_validator || rule->store_stale || rule->offline)
        return true;
    if (!freshness->must_revalidate)
        usable += MAX(MAX(freshness->stale_while_revalidate, freshness->stale_if_error), 0);
    return freshness->initial_age < usable && !freshness->no_cache;
}

const char *caching_refusal(const struct caching_candidate *candidate)
{
    const struct cache_control *control = candidate->response_control;
    const struct refresh_rule *rule = candidate->rule;

    if (!method_allows_storing(candidate))
        return "method";
    /* RFC 9111 5.2.2.3: beside must-understand, no-store is meant for caches that do not know the status. */
    if (candidate->request_control->no_store ||
        (control->no_store && !control->must_understand && !rule->ignore_no_store))
        return "no-store";
    if (control->private && !rule->ignore_private)
        return "private";
    /* RFC 9111 3.5. */
    if (http_head_has(candidate->request, HTTP_AUTHORIZATION) && !control->public && !control->must_revalidate &&
        control->s_maxage == HTTP_SECONDS_NONE)
        return "authorization";
    if (!status_allows_storing(candidate))
        return "status";
    if (!extent_allows_storing(candidate))
        return "partial";
    if (is_stream(http_head_value(candidate->response, HTTP_CONTENT_TYPE)))
        return "stream";
    if (vary_applies(candidate->response) && candidate->selection.length == 0)
        return "vary";
    return is_worth_storing(candidate->freshness, rule) ? NULL : "no-lifetime";
}

size_t caching_invalidated_urls(const struct http_head *request, const struct url *url,
                                const struct http_head *response, struct arena *arena,
                                struct url urls[CACHING_INVALIDATED_MAX])
{
    if (http_method_is_safe(request->method) || response->status < 200 || response->status >= 400)
        return 0;
    size_t count = 0;
    urls[count++] = *url;
    static const enum http_field_id references[] = { HTTP_LOCATION, HTTP_CONTENT_LOCATION };
    for (size_t i = 0; i < COUNT_OF(references); i++) {
        struct url other;
        /* One site must not be able to empty the cache of another. */
        if (!http_head_has(response, references[i]) ||
            url_resolve(url, http_head_value(response, references[i]), arena, &other) || !url_same_origin(url, &other))
            continue;
        if (!span_equals(other.text, url->text) && !span_equals(other.text, urls[count - 1].text))
            urls[count++] = other;
    }
    return count;
}
