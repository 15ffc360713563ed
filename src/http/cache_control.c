#include "http/cache_control.h"

static const struct {
    struct span name;
    size_t offset;
    bool takes_seconds;
} directives[] = {
#define FLAG(name, member)                                                 \
    {                                                                      \
        SPAN_CONSTANT(name), offsetof(struct cache_control, member), false \
    }
#define SECONDS(name, member)                                             \
    {                                                                     \
        SPAN_CONSTANT(name), offsetof(struct cache_control, member), true \
    }
    SECONDS("max-age", max_age),
    SECONDS("s-maxage", s_maxage),
    SECONDS("min-fresh", min_fresh),
    SECONDS("max-stale", max_stale),
    FLAG("no-store", no_store),
    FLAG("no-cache", no_cache),
    FLAG("private", private),
    FLAG("public", public),
    FLAG("must-revalidate", must_revalidate),
    FLAG("proxy-revalidate", proxy_revalidate),
    FLAG("only-if-cached", only_if_cached),
};

static int64_t parse_seconds(struct span argument)
{
    if (argument.length >= 2 && argument.data[0] == '"' && argument.data[argument.length - 1] == '"')
        argument = span_first(span_skip(argument, 1), argument.length - 2);
    uint64_t seconds;
    return span_parse_number(argument, &seconds) ? (int64_t)MIN(seconds, (uint64_t)HTTP_SECONDS_MAX) : 0;
}

static void apply(struct cache_control *control, struct span directive)
{
    struct span argument = directive;
    /* "no-store; x" is malformed, but its sender's wish is plain. */
    struct span before_argument = span_cut(&argument, '=');
    struct span name = span_trim(span_cut(&before_argument, ';'));
    if (span_equals_nocase(directive, SPAN("max-stale"))) {
        control->max_stale = HTTP_SECONDS_MAX;
        return;
    }
    for (size_t i = 0; i < COUNT_OF(directives); i++) {
        if (!span_equals_nocase(directives[i].name, name))
            continue;
        void *member = (char *)control + directives[i].offset;
        if (!directives[i].takes_seconds)
            *(bool *)member = true;
        else if (*(int64_t *)member == HTTP_SECONDS_NONE) /* RFC 9111 4.2.1: the first one counts */
            *(int64_t *)member = parse_seconds(argument);
        return;
    }
}

struct cache_control cache_control_of_response(const struct http_head *response)
{
    struct cache_control control = {
        .max_age = HTTP_SECONDS_NONE,
        .s_maxage = HTTP_SECONDS_NONE,
        .min_fresh = HTTP_SECONDS_NONE,
        .max_stale = HTTP_SECONDS_NONE,
    };
    HTTP_EACH_FIELD (field, response) {
        struct span list = field->value, directive;
        while (field->id == HTTP_CACHE_CONTROL && http_list_next(&list, &directive))
            apply(&control, directive);
    }
    return control;
}

struct cache_control cache_control_of_request(const struct http_head *request)
{
    struct cache_control control = cache_control_of_response(request);
    if (!http_head_has(request, HTTP_CACHE_CONTROL))
        control.no_cache = http_head_lists(request, HTTP_PRAGMA, SPAN("no-cache"));
    return control;
}
