#include "http/caching.h"

static int64_t date_field(const struct http_head *head, enum http_field_id id, int64_t now)
{
    return http_head_has(head, id) ? http_date_parse(http_head_value(head, id), now) : HTTP_DATE_NONE;
}

/* RFC 9111 5.1: of a list the first member counts, and an invalid one is ignored. */
static int64_t age_field(const struct http_head *response)
{
    struct span list = http_head_value(response, HTTP_AGE), first;
    uint64_t age;
    if (!http_list_next(&list, &first) || !span_parse_number(first, &age))
        return 0;
    return (int64_t)MIN(age, (uint64_t)HTTP_SECONDS_MAX);
}

/* RFC 9111 4.2.1 and 5.3. */
static int64_t explicit_lifetime(const struct http_head *response, const struct cache_control *control, int64_t date)
{
    if (control->s_maxage != HTTP_SECONDS_NONE)
        return control->s_maxage;
    if (control->max_age != HTTP_SECONDS_NONE)
        return control->max_age;
    if (!http_head_has(response, HTTP_EXPIRES))
        return HTTP_SECONDS_NONE;
    int64_t expires = date_field(response, HTTP_EXPIRES, date);
    return expires > date && http_head_count(response, HTTP_EXPIRES) == 1 ? expires - date : 0;
}

struct freshness freshness_of(const struct http_head *response, const struct cache_control *control,
                              int64_t requested_ms, int64_t received_ms)
{
    int64_t now = received_ms / 1000;
    int64_t date = date_field(response, HTTP_DATE, now);
    if (date == HTTP_DATE_NONE)
        date = now;
    /* RFC 9111 4.2.3. */
    int64_t corrected_age = age_field(response) + MAX(received_ms - requested_ms, 0) / 1000;
    return (struct freshness){
        .received_ms = received_ms,
        .initial_age = MAX(now - date, corrected_age),
        .lifetime = explicit_lifetime(response, control, date),
        .date = date,
        .last_modified = date_field(response, HTTP_LAST_MODIFIED, now),
        .no_cache = control->no_cache ||
                    (!http_head_has(response, HTTP_CACHE_CONTROL) && !http_head_has(response, HTTP_EXPIRES) &&
                     http_head_lists(response, HTTP_PRAGMA, SPAN("no-cache"))),
        .must_revalidate =
            control->must_revalidate || control->proxy_revalidate || control->s_maxage != HTTP_SECONDS_NONE,
        .has_validator = http_head_has(response, HTTP_ETAG) || http_head_has(response, HTTP_LAST_MODIFIED),
    };
}

int64_t freshness_age(const struct freshness *freshness, int64_t now_ms)
{
    return MIN(freshness->initial_age + MAX(now_ms - freshness->received_ms, 0) / 1000, HTTP_SECONDS_MAX);
}

int64_t freshness_lifetime(const struct freshness *freshness, const struct refresh_rule *rule)
{
    if (freshness->lifetime != HTTP_SECONDS_NONE)
        return rule->override_expire ? MAX(freshness->lifetime, rule->min_seconds) : freshness->lifetime;

    int64_t guess = rule->min_seconds;
    if (freshness->last_modified != HTTP_DATE_NONE && freshness->last_modified < freshness->date) {
        guess = (freshness->date - freshness->last_modified) * rule->percent / 100;
        if (rule->override_lastmod)
            guess = MAX(guess, rule->min_seconds);
    }
    return MIN(guess, rule->max_seconds);
}

static bool client_wants_check(const struct http_head *request, const struct cache_control *control,
                               const struct refresh_rule *rule, int64_t age, int64_t lifetime)
{
    if (rule->refresh_ims && http_head_has(request, HTTP_IF_MODIFIED_SINCE))
        return true;
    if (control->min_fresh != HTTP_SECONDS_NONE && lifetime - age < control->min_fresh)
        return true;
    if (control->max_age == 0)
        return !rule->ignore_reload;
    return control->max_age != HTTP_SECONDS_NONE && age > control->max_age;
}

enum reuse caching_judge_reuse(const struct freshness *freshness, const struct http_head *request,
                               const struct cache_control *request_control, const struct refresh_rule *rule,
                               int64_t now_ms)
{
    if (request_control->no_cache && !rule->ignore_reload)
        return rule->reload_into_ims ? REUSE_CLIENT_CHECK : REUSE_CLIENT_RELOAD;

    int64_t age = freshness_age(freshness, now_ms), lifetime = freshness_lifetime(freshness, rule);
    bool stale_will_do = !freshness->must_revalidate && request_control->max_stale != HTTP_SECONDS_NONE &&
                         age - lifetime <= request_control->max_stale;
    if (freshness->no_cache || (age >= lifetime && !stale_will_do))
        return REUSE_STALE;
    return client_wants_check(request, request_control, rule, age, lifetime) ? REUSE_CLIENT_CHECK : REUSE_FRESH;
}

/* RFC 9110 15.1, without 206: parts are not stored. */
static bool is_cacheable_by_default(unsigned status)
{
    static const unsigned statuses[] = { 200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501 };
    for (size_t i = 0; i < COUNT_OF(statuses); i++)
        if (statuses[i] == status)
            return true;
    return false;
}

static bool status_may_be_stored(const struct exchange *exchange)
{
    unsigned status = exchange->response->status;
    bool explicit = exchange->freshness->lifetime != HTTP_SECONDS_NONE;
    if (status >= 400 && !explicit)
        return false; /* a guessed lifetime would keep an error long after it is mended */
    return is_cacheable_by_default(status) || (explicit && (status == 302 || status == 303 || status == 307));
}

const char *caching_refusal(const struct exchange *exchange)
{
    const struct cache_control *control = exchange->response_control;
    const struct refresh_rule *rule = exchange->rule;
    const struct freshness *freshness = exchange->freshness;

    if (exchange->request_control->no_store || (control->no_store && !rule->ignore_no_store))
        return "no-store";
    if (control->private && !rule->ignore_private)
        return "private";
    /* RFC 9111 3.5. */
    if (http_head_has(exchange->request, HTTP_AUTHORIZATION) && !control->public && !control->must_revalidate &&
        control->s_maxage == HTTP_SECONDS_NONE)
        return "authorization";
    if (!status_may_be_stored(exchange) || http_head_has(exchange->response, HTTP_CONTENT_RANGE))
        return "status";
    if (http_head_has(exchange->response, HTTP_VARY))
        return "vary";
    bool ever_fresh = !freshness->no_cache && freshness->initial_age < freshness_lifetime(freshness, rule);
    if (!ever_fresh && !freshness->has_validator && !rule->store_stale)
        return "no-lifetime";
    return NULL;
}
