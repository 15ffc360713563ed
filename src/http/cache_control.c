#include "http/cache_control.h"

enum argument {
    TAKES_NOTHING,
    TAKES_SECONDS,
    TAKES_FIELD_NAMES,
};

#define AT(member) offsetof(struct cache_control, member)

static const struct cache_directive {
    struct span name;
    size_t offset;
    enum argument argument;
} directives[] = {
    { SPAN_CONSTANT("max-age"), AT(max_age), TAKES_SECONDS },
    { SPAN_CONSTANT("s-maxage"), AT(s_maxage), TAKES_SECONDS },
    { SPAN_CONSTANT("min-fresh"), AT(min_fresh), TAKES_SECONDS },
    { SPAN_CONSTANT("max-stale"), AT(max_stale), TAKES_SECONDS },
    { SPAN_CONSTANT("stale-while-revalidate"), AT(stale_while_revalidate), TAKES_SECONDS },
    { SPAN_CONSTANT("stale-if-error"), AT(stale_if_error), TAKES_SECONDS },
    { SPAN_CONSTANT("no-cache"), AT(no_cache), TAKES_FIELD_NAMES },
    { SPAN_CONSTANT("private"), AT(private), TAKES_FIELD_NAMES },
    { SPAN_CONSTANT("no-store"), AT(no_store) },
    { SPAN_CONSTANT("public"), AT(public) },
    { SPAN_CONSTANT("must-revalidate"), AT(must_revalidate) },
    { SPAN_CONSTANT("proxy-revalidate"), AT(proxy_revalidate) },
    { SPAN_CONSTANT("only-if-cached"), AT(only_if_cached) },
    { SPAN_CONSTANT("must-understand"), AT(must_understand) },
    { SPAN_CONSTANT("immutable"), AT(immutable) },
};

static int64_t parse_seconds(struct span argument)
{
    uint64_t seconds;
    return span_parse_number(http_unquote(argument), &seconds) ? (int64_t)MIN(seconds, (uint64_t)HTTP_SECONDS_MAX) : 0;
}

/* False if the directive has to count for the whole response: without a field that the cache itself reads,
 * the rest would mean something else. */
static bool withhold(struct withheld_fields *withheld, struct span argument)
{
    size_t before = withheld->count;
    for (struct span list = http_unquote(argument), name; http_list_next(&list, &name);) {
        enum http_field_id id = http_field_identify(name);
        bool dispensable = id == HTTP_OTHER_FIELD || id == HTTP_SET_COOKIE || id == HTTP_SET_COOKIE2;
        if (!dispensable || !http_is_token(name) || withheld->count == CACHE_CONTROL_WITHHELD_MAX)
            return false;
        withheld->names[withheld->count++] = name;
    }
    return withheld->count > before;
}

static const struct cache_directive *find_directive(struct span name)
{
    for (size_t i = 0; i < COUNT_OF(directives); i++)
        if (directives[i].name.length == name.length && span_equals_nocase(directives[i].name, name))
            return &directives[i];
    return NULL;
}

static void apply(struct cache_control *control, struct withheld_fields *withheld, struct span text)
{
    struct span argument = text, before_argument = span_cut(&argument, '=');
    /* "no-store; x" is malformed, but its sender's wish is plain. */
    struct span name = span_cut(&before_argument, ';');
    const struct cache_directive *directive = find_directive(span_trim(name));
    if (!directive)
        return;
    void *member = (char *)control + directive->offset;
    if (directive->argument == TAKES_SECONDS) {
        bool unlimited = member == &control->max_stale && name.length == text.length;
        if (*(int64_t *)member == HTTP_SECONDS_NONE) /* RFC 9111 4.2.1: the first one counts */
            *(int64_t *)member = unlimited ? HTTP_SECONDS_MAX : parse_seconds(argument);
    } else if (directive->argument == TAKES_NOTHING || !withheld || span_contains(text, ';') ||
               !withhold(withheld, argument)) {
        *(bool *)member = true;
    }
}

static struct cache_control parse(const struct http_head *head, struct withheld_fields *withheld)
{
    struct cache_control control = {
        .max_age = HTTP_SECONDS_NONE,
        .s_maxage = HTTP_SECONDS_NONE,
        .min_fresh = HTTP_SECONDS_NONE,
        .max_stale = HTTP_SECONDS_NONE,
        .stale_while_revalidate = HTTP_SECONDS_NONE,
        .stale_if_error = HTTP_SECONDS_NONE,
    };
    struct http_members members = { .head = head, .id = HTTP_CACHE_CONTROL };
    for (struct span directive; http_members_next(&members, &directive);)
        apply(&control, withheld, directive);
    return control;
}

struct cache_control cache_control_of_response(const struct http_head *response)
{
    struct withheld_fields withheld = { 0 };
    return parse(response, &withheld);
}

struct cache_control cache_control_of_request(const struct http_head *request)
{
    struct cache_control control = parse(request, NULL);
    if (!http_head_has(request, HTTP_CACHE_CONTROL))
        control.no_cache = http_head_lists(request, HTTP_PRAGMA, SPAN("no-cache"));
    return control;
}

void cache_control_withheld_fields(const struct http_head *response, struct withheld_fields *withheld)
{
    withheld->count = 0;
    parse(response, withheld);
}
