/* Some responses are good for only a few of the requests that share their key. Lines at the end of the stored selection
 * say for which, and a request takes such a response only if it comes to the same lines. */
#include "proxy/cache/cache_request.h"

bool scope_shares_name(const struct cache_request *cache)
{
    return !span_equals(cache->name, cache->request->url.text);
}

/* No field's name starts with a colon. */
static struct span scope_of(struct cache_request *cache, unsigned status)
{
    struct request *request = cache->request;
    if (status == 206) {
        bool is_plain = cache->ranges.count == 1 && !http_head_has(&request->head, HTTP_IF_RANGE);
        struct span range = is_plain ? http_head_value(&request->head, HTTP_RANGE) : SPAN_EMPTY;
        return arena_format(&request->arena, ":range:%.*s\n", SPAN_ARGS(range));
    }
    /* One mirror's redirect may lead to another with the same name, and its error says nothing about the others. */
    if (status >= 300 && scope_shares_name(cache))
        return arena_format(&request->arena, ":url:%.*s\n", SPAN_ARGS(request->url.text));
    return SPAN_EMPTY;
}

struct span scope_selection(struct cache_request *cache, struct span selection, unsigned status)
{
    struct span scope = scope_of(cache, status);
    if (scope.length == 0)
        return selection;
    struct text out = text_in_arena(&cache->request->arena, selection.length + scope.length);
    text_add(&out, selection);
    text_add(&out, scope);
    return text_span(&out);
}
