#include "http/validation.h"

/* These describe the stored bytes, which a 304 does not change. */
#define BODY_FIELDS \
    (HTTP_FIELD(HTTP_CONTENT_LENGTH) | HTTP_FIELD(HTTP_CONTENT_ENCODING) | HTTP_FIELD(HTTP_CONTENT_RANGE))

/* RFC 9110 8.8.3.2. */
static bool tags_match_weakly(struct span a, struct span b)
{
    span_take_prefix(&a, SPAN("W/"));
    span_take_prefix(&b, SPAN("W/"));
    return a.length && span_equals(a, b);
}

static bool lists_tag(const struct http_head *request, struct span tag)
{
    HTTP_EACH_FIELD (field, request) {
        struct span list = field->value, listed;
        while (field->id == HTTP_IF_NONE_MATCH && http_list_next(&list, &listed))
            if (span_equals(listed, SPAN("*")) || tags_match_weakly(listed, tag))
                return true;
    }
    return false;
}

bool validation_client_has(const struct http_head *request, const struct http_head *response,
                           const struct freshness *freshness)
{
    if (response->status / 100 != 2) /* RFC 9110 13.2.1 */
        return false;
    if (http_head_has(request, HTTP_IF_NONE_MATCH))
        return lists_tag(request, http_head_value(response, HTTP_ETAG));
    int64_t since = http_date_parse(http_head_value(request, HTTP_IF_MODIFIED_SINCE), freshness->date);
    int64_t modified = freshness->last_modified != HTTP_DATE_NONE ? freshness->last_modified : freshness->date;
    return since != HTTP_DATE_NONE && modified <= since;
}

http_field_set validation_left_out_of_304(const struct http_head *response)
{
    http_field_set kept = HTTP_FIELD(HTTP_CACHE_CONTROL) | HTTP_FIELD(HTTP_CONTENT_LOCATION) | HTTP_FIELD(HTTP_DATE) |
                          HTTP_FIELD(HTTP_ETAG) | HTTP_FIELD(HTTP_EXPIRES) | HTTP_FIELD(HTTP_VARY) |
                          HTTP_FIELD(HTTP_VIA) | HTTP_FIELD(HTTP_SET_COOKIE) | HTTP_FIELD(HTTP_SET_COOKIE2);
    return ~(http_head_has(response, HTTP_ETAG) ? kept : kept | HTTP_FIELD(HTTP_LAST_MODIFIED));
}

void validation_write_conditions(const struct http_head *stored, struct text *out)
{
    if (http_head_has(stored, HTTP_ETAG))
        http_write_field(out, SPAN("If-None-Match"), http_head_value(stored, HTTP_ETAG));
    if (http_head_has(stored, HTTP_LAST_MODIFIED))
        http_write_field(out, SPAN("If-Modified-Since"), http_head_value(stored, HTTP_LAST_MODIFIED));
}

bool validation_confirms(const struct http_head *stored, const struct http_head *not_modified)
{
    if (http_head_has(not_modified, HTTP_ETAG) && http_head_has(stored, HTTP_ETAG))
        return tags_match_weakly(http_head_value(not_modified, HTTP_ETAG), http_head_value(stored, HTTP_ETAG));
    if (http_head_has(not_modified, HTTP_LAST_MODIFIED) && http_head_has(stored, HTTP_LAST_MODIFIED))
        return span_equals(http_head_value(not_modified, HTTP_LAST_MODIFIED),
                           http_head_value(stored, HTTP_LAST_MODIFIED));
    return true;
}

static bool replaces(const struct http_head *not_modified, const struct http_field *old)
{
    if (HTTP_FIELD(old->id) & BODY_FIELDS)
        return false;
    HTTP_EACH_FIELD (field, not_modified)
        if (span_equals_nocase(field->name, old->name))
            return true;
    return false;
}

struct http_head validation_update(const struct http_head *stored, const struct http_head *not_modified,
                                   struct arena *arena)
{
    struct http_head updated = {
        .status = stored->status,
        .reason = stored->reason,
        .minor_version = stored->minor_version,
    };
    HTTP_EACH_FIELD (field, stored)
        if (!replaces(not_modified, field))
            http_head_add(&updated, arena, field->name, field->value);
    HTTP_EACH_FIELD (field, not_modified)
        if (!(HTTP_FIELD(field->id) & BODY_FIELDS))
            http_head_add(&updated, arena, field->name, field->value);
    return updated;
}
