#include "http/freshness.h"

#include "http/status.h"
#include "http/validation.h"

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
static int64_t explicit_lifetime(const struct http_head *response, const struct cache_control *control, int64_t date,
                                 int64_t now)
{
    if (control->s_maxage != HTTP_SECONDS_NONE)
        return control->s_maxage;
    if (control->max_age != HTTP_SECONDS_NONE)
        return control->max_age;
    if (!http_head_has(response, HTTP_EXPIRES))
        return HTTP_SECONDS_NONE;
    int64_t expires = http_head_date(response, HTTP_EXPIRES, now);
    return expires > date ? MIN(expires - date, HTTP_SECONDS_MAX) : 0;
}

struct freshness freshness_of(const struct http_head *response, const struct cache_control *control,
                              int64_t requested_ms, int64_t received_ms)
{
    int64_t now = received_ms / 1000;
    int64_t date = http_head_date(response, HTTP_DATE, now);
    if (date == HTTP_DATE_NONE)
        date = now;
    /* RFC 9111 4.2.3. */
    int64_t corrected_age = age_field(response) + MAX(received_ms - requested_ms, 0) / 1000;
    /* RFC 9110 13.2.1: conditions apply to successes only. The date of an error page could draw a 304 for the
     * resource that has since appeared, and so renew the error for ever. */
    bool is_success = response->status / 100 == 2;
    return (struct freshness){
        .received_ms = received_ms,
        .initial_age = MAX(now - date, corrected_age),
        .lifetime = explicit_lifetime(response, control, date, now),
        .date = date,
        .last_modified = http_head_date(response, HTTP_LAST_MODIFIED, now),
        .stale_while_revalidate = control->stale_while_revalidate,
        .stale_if_error = control->stale_if_error,
        .no_cache = control->no_cache ||
                    (!http_head_has(response, HTTP_CACHE_CONTROL) && !http_head_has(response, HTTP_EXPIRES) &&
                     http_head_lists(response, HTTP_PRAGMA, SPAN("no-cache"))),
        .must_revalidate =
            control->must_revalidate || control->proxy_revalidate || control->s_maxage != HTTP_SECONDS_NONE,
        .has_validator =
            is_success && (http_head_has(response, HTTP_ETAG) || http_head_has(response, HTTP_LAST_MODIFIED)),
        .has_strong_validator = is_success && validation_strong_validator(response, now).length > 0,
        .immutable = control->immutable,
        .is_error = response->status >= 400,
        .is_temporary_redirect = freshness_is_temporary_redirect(response->status),
        .never_guessed = !control->public && !http_status_is(response->status, STATUS_GUESSABLE),
    };
}

struct freshness freshness_after_update(const struct freshness *old, const struct http_head *updated,
                                        const struct cache_control *control, int64_t requested_ms, int64_t received_ms)
{
    struct freshness freshness = freshness_of(updated, control, requested_ms, received_ms);
    /* A later Date does not show that a body fetched within its second of modification was that second's last. */
    freshness.has_strong_validator &= old->has_strong_validator;
    return freshness;
}

int64_t freshness_age(const struct freshness *freshness, int64_t now_ms)
{
    return MIN(freshness->initial_age + MAX(now_ms - freshness->received_ms, 0) / 1000, HTTP_SECONDS_MAX);
}

/* A rule's minimum is meant for content: not for an error, or a redirect whose target may be signed for a minute. */
static int64_t least_lifetime(const struct freshness *freshness, const struct refresh_rule *rule)
{
    return freshness->is_error || freshness->is_temporary_redirect ? 0 : rule->min_seconds;
}

/* RFC 9111 4.2.2. */
static int64_t guess_lifetime(const struct freshness *freshness, const struct refresh_rule *rule)
{
    if (freshness->never_guessed)
        return 0;
    int64_t minimum = least_lifetime(freshness, rule), guess = minimum;
    if (freshness->last_modified != HTTP_DATE_NONE && freshness->last_modified < freshness->date) {
        guess = MIN(freshness->date - freshness->last_modified, HTTP_SECONDS_MAX) * rule->percent / 100;
        if (rule->override_lastmod)
            guess = MAX(guess, minimum);
    }
    return MIN(guess, rule->max_seconds);
}

int64_t freshness_lifetime(const struct freshness *freshness, const struct refresh_rule *rule)
{
    if (rule->always_revalidate)
        return 0;
    if (freshness->lifetime != HTTP_SECONDS_NONE)
        return rule->override_expire ? MAX(freshness->lifetime, least_lifetime(freshness, rule)) : freshness->lifetime;
    int64_t guess = guess_lifetime(freshness, rule);
    if (freshness->is_error)
        return MAX(MIN(guess, FRESHNESS_ERROR_GUESS_SECONDS_MAX), rule->negative_ttl_seconds);
    return guess;
}

/* HTTP_SECONDS_NONE if the client sets no limit, or it is to be ignored. */
static int64_t client_max_age(const struct cache_control *control, const struct refresh_rule *rule)
{
    return control->max_age == 0 && rule->ignore_reload ? HTTP_SECONDS_NONE : control->max_age;
}

static bool client_wants_younger(const struct freshness *freshness, const struct cache_control *control,
                                 const struct refresh_rule *rule, int64_t age, int64_t lifetime)
{
    if (control->min_fresh != HTTP_SECONDS_NONE && lifetime - age < control->min_fresh)
        return true;
    if (freshness->immutable && age < lifetime) /* RFC 8246 2.1 */
        return false;
    int64_t max_age = client_max_age(control, rule);
    return max_age == 0 || (max_age != HTTP_SECONDS_NONE && age > max_age);
}

enum reuse caching_judge_reuse(const struct freshness *freshness, const struct http_head *request,
                               const struct cache_control *request_control, const struct refresh_rule *rule,
                               int64_t now_ms)
{
    if (rule->offline && !rule->always_revalidate)
        return REUSE_FRESH;
    if (request_control->no_cache && !rule->ignore_reload)
        return rule->reload_into_ims ? REUSE_CLIENT_CHECK : REUSE_CLIENT_RELOAD;

    int64_t age = freshness_age(freshness, now_ms), lifetime = freshness_lifetime(freshness, rule);
    bool stale_will_do = !freshness->must_revalidate && age - lifetime <= request_control->max_stale;
    if (freshness->no_cache || rule->always_revalidate || (age >= lifetime && !stale_will_do))
        return REUSE_STALE;
    if (rule->refresh_ims && http_head_has(request, HTTP_IF_MODIFIED_SINCE))
        return REUSE_CLIENT_CHECK;
    return client_wants_younger(freshness, request_control, rule, age, lifetime) ? REUSE_CLIENT_CHECK : REUSE_FRESH;
}

/* RFC 9111 5.2.1: each of these directives says that the client wants no staleness beyond its max-stale. */
static bool client_refuses_stale(const struct cache_control *control, const struct refresh_rule *rule)
{
    return (control->no_cache && !rule->ignore_reload) || client_max_age(control, rule) != HTTP_SECONDS_NONE ||
           control->min_fresh != HTTP_SECONDS_NONE || control->max_stale != HTTP_SECONDS_NONE;
}

bool caching_may_serve_stale(const struct freshness *freshness, const struct cache_control *request_control,
                             const struct refresh_rule *rule, enum stale_occasion occasion, int64_t now_ms)
{
    int64_t staleness = freshness_age(freshness, now_ms) - freshness_lifetime(freshness, rule);
    bool guessed_error = freshness->is_error && freshness->lifetime == HTTP_SECONDS_NONE;
    if (guessed_error || freshness->no_cache || rule->always_revalidate ||
        (staleness >= 0 && freshness->must_revalidate))
        return false;
    if (occasion == STALE_WHILE_REVALIDATING)
        return !client_refuses_stale(request_control, rule) && staleness >= 0 &&
               staleness < freshness->stale_while_revalidate;

    if (staleness >= rule->max_stale_seconds)
        return false;
    if (request_control->stale_if_error != HTTP_SECONDS_NONE)
        return staleness < request_control->stale_if_error;
    if (client_refuses_stale(request_control, rule))
        return false;
    if (freshness->stale_if_error != HTTP_SECONDS_NONE)
        return staleness < freshness->stale_if_error;
    return occasion == STALE_WHEN_DISCONNECTED;
}
