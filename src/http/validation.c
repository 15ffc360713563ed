#include "http/validation.h"

#include "http/range.h"

/* These describe the stored bytes, which a 304 does not change. */
#define BODY_FIELDS \
    (HTTP_FIELD(HTTP_CONTENT_LENGTH) | HTTP_FIELD(HTTP_CONTENT_ENCODING) | HTTP_FIELD(HTTP_CONTENT_RANGE))

#define COPY_PROOF_BYTES (64 * KIB)

/* RFC 9110 8.8.3.2. */
static bool tags_match_weakly(struct span a, struct span b)
{
    span_take_prefix(&a, SPAN("W/"));
    span_take_prefix(&b, SPAN("W/"));
    return a.length && span_equals(a, b);
}

static bool is_strong_tag(struct span tag)
{
    return http_unquote(tag).length != tag.length;
}

static bool tags_match_strongly(struct span a, struct span b)
{
    return is_strong_tag(a) && span_equals(a, b);
}

static bool lists_tag(const struct http_head *request, enum http_field_id id, const struct http_head *response,
                      bool (*match)(struct span, struct span))
{
    struct span tag = http_head_value(response, HTTP_ETAG);
    struct http_members members = { .head = request, .id = id };
    for (struct span listed; http_members_next(&members, &listed);)
        if (span_equals(listed, SPAN("*")) || match(listed, tag))
            return true;
    return false;
}

/* A condition that is repeated, or no date, is ignored. */
static int64_t condition_date(const struct http_head *request, enum http_field_id id, const struct freshness *freshness)
{
    int64_t date = http_head_date(request, id, freshness->received_ms / 1000);
    return date != HTTP_DATE_NONE && http_head_count(request, id) == 1 ? date : HTTP_DATE_NONE;
}

static int64_t modified_at(const struct freshness *freshness)
{
    return freshness->last_modified != HTTP_DATE_NONE ? freshness->last_modified : freshness->date;
}

bool validation_client_has(const struct http_head *request, const struct http_head *response,
                           const struct freshness *freshness)
{
    if (response->status / 100 != 2) /* RFC 9110 13.2.1 */
        return false;
    if (http_head_has(request, HTTP_IF_NONE_MATCH))
        return lists_tag(request, HTTP_IF_NONE_MATCH, response, tags_match_weakly);
    return modified_at(freshness) <= condition_date(request, HTTP_IF_MODIFIED_SINCE, freshness);
}

static bool is_expected_version(const struct http_head *request, const struct http_head *response,
                                const struct freshness *freshness)
{
    if (http_head_has(request, HTTP_IF_MATCH))
        return lists_tag(request, HTTP_IF_MATCH, response, tags_match_strongly);
    int64_t since = condition_date(request, HTTP_IF_UNMODIFIED_SINCE, freshness);
    return since == HTTP_DATE_NONE || modified_at(freshness) <= since;
}

enum preconditions validation_judge(const struct http_head *request, const struct http_head *response,
                                    const struct freshness *freshness)
{
    if (response->status / 100 == 2 && !is_expected_version(request, response, freshness))
        return PRECONDITIONS_FAILED;
    return validation_client_has(request, response, freshness) ? PRECONDITIONS_NOT_MODIFIED : PRECONDITIONS_MET;
}

bool validation_range_applies(const struct http_head *request, const struct http_head *response,
                              const struct freshness *freshness)
{
    if (!http_head_has(request, HTTP_IF_RANGE))
        return true;
    if (!freshness->has_strong_validator || http_head_count(request, HTTP_IF_RANGE) != 1)
        return false;
    int64_t date = condition_date(request, HTTP_IF_RANGE, freshness);
    if (date != HTTP_DATE_NONE)
        return date == freshness->last_modified && date < freshness->date;
    return tags_match_strongly(http_head_value(request, HTTP_IF_RANGE), http_head_value(response, HTTP_ETAG));
}

struct span validation_strong_validator(const struct http_head *response, int64_t now)
{
    /* RFC 9110 13.1.5: a date will not do where there is a tag, even a weak one. */
    if (http_head_has(response, HTTP_ETAG)) {
        struct span tag = http_head_value(response, HTTP_ETAG);
        return is_strong_tag(tag) ? tag : SPAN_EMPTY;
    }
    /* RFC 9110 8.8.2.2: the second of the last change must have been over when the response was made. */
    int64_t modified = http_head_date(response, HTTP_LAST_MODIFIED, now);
    bool strong = modified != HTTP_DATE_NONE && modified < http_head_date(response, HTTP_DATE, now);
    return strong ? http_head_value(response, HTTP_LAST_MODIFIED) : SPAN_EMPTY;
}

static bool same_value(const struct http_head *a, const struct http_head *b, enum http_field_id id)
{
    return span_equals(http_head_value(a, id), http_head_value(b, id));
}

static bool sizes_agree(uint64_t size, const struct http_head *response)
{
    struct content_range range = { .size = HTTP_LENGTH_UNKNOWN };
    if (response->status == 206) {
        if (!content_range_of(response, &range) || range.bytes.end > size)
            return false;
    } else if (!span_parse_number(http_head_value(response, HTTP_CONTENT_LENGTH), &range.size)) {
        return true;
    }
    return size == HTTP_LENGTH_UNKNOWN || range.size == HTTP_LENGTH_UNKNOWN || size == range.size;
}

bool validation_same_version(const struct http_head *stored, const struct freshness *freshness, uint64_t size,
                             const struct http_head *response)
{
    if (!freshness->has_strong_validator || (response->status != 200 && response->status != 206) ||
        content_range_betrays_part(response, true) || !sizes_agree(size, response) ||
        !same_value(stored, response, HTTP_ETAG))
        return false;
    /* Some origins give the compressed and the plain form one tag. A 206 need not repeat the coding, but one that
     * leaves it out cannot be told from a part of the plain form. */
    if (!same_value(stored, response, HTTP_CONTENT_ENCODING))
        return false;
    return http_head_has(stored, HTTP_ETAG) || same_value(stored, response, HTTP_LAST_MODIFIED);
}

static bool has_word(struct span name, const char *word)
{
    while (name.length)
        if (span_equals_nocase(span_cut(&name, '-'), span_of(word)))
            return true;
    return false;
}

/* Sites have names of their own for these, such as X-Checksum-Sha1. Other fields differ with every request. */
static bool describes_bytes(const struct http_field *field)
{
    static const char *const words[] = { "content", "digest", "checksum", "hash", "md5", "sha1", "sha256", "version" };
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (has_word(field->name, words[i]))
            return true;
    return false;
}

static bool has_field(const struct http_head *head, const struct http_field *wanted)
{
    HTTP_EACH_FIELD (field, head)
        if (span_equals_nocase(field->name, wanted->name) && span_equals(field->value, wanted->value))
            return true;
    return false;
}

bool validation_may_be_copy(const struct http_head *stored, const struct freshness *freshness,
                            const struct http_head *response, uint64_t compared_bytes, bool tags_may_differ)
{
    const http_field_set of_one_message = HTTP_FIELD(HTTP_DATE) | HTTP_FIELD(HTTP_AGE) | HTTP_FIELD(HTTP_EXPIRES) |
                                          HTTP_FIELD(HTTP_SET_COOKIE) | HTTP_FIELD(HTTP_CONTENT_LENGTH) |
                                          HTTP_FIELD(HTTP_CONTENT_RANGE);
    bool is_long = compared_bytes >= COPY_PROOF_BYTES;
    bool needs_all_fields = compared_bytes == 0 || (!is_long && !freshness->has_validator);
    HTTP_EACH_FIELD (field, stored)
        if (!(HTTP_FIELD(field->id) & of_one_message) && (needs_all_fields || describes_bytes(field)) &&
            !has_field(response, field))
            return false;
    if (!same_value(stored, response, HTTP_CONTENT_ENCODING))
        return false;
    bool same_date = same_value(stored, response, HTTP_LAST_MODIFIED);
    if (!is_long || !tags_may_differ)
        return same_date && same_value(stored, response, HTTP_ETAG);
    int64_t modified = http_head_date(response, HTTP_LAST_MODIFIED, freshness->date);
    return same_date || (modified != HTTP_DATE_NONE && modified < freshness->date);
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
        return same_value(not_modified, stored, HTTP_LAST_MODIFIED);
    return true;
}

bool validation_head_confirms(const struct http_head *stored, uint64_t size, const struct http_head *response)
{
    static const enum http_field_id validators[] = { HTTP_ETAG, HTTP_LAST_MODIFIED };
    for (size_t i = 0; i < COUNT_OF(validators); i++)
        if (http_head_has(response, validators[i]) && !same_value(stored, response, validators[i]))
            return false;
    return stored->status == 200 && response->status == 200 && sizes_agree(size, response);
}

static bool has_field_named(const struct http_head *head, const struct http_field *wanted)
{
    struct span value;
    return wanted->id != HTTP_OTHER_FIELD ? http_head_has(head, wanted->id)
                                          : http_head_find(head, wanted->name, &value) > 0;
}

struct http_head validation_update(const struct http_head *stored, const struct http_head *update, struct arena *arena)
{
    /* The tag stays too: an origin that weakened it for a compressed body may send the strong one in its 304. */
    http_field_set fixed = BODY_FIELDS | (stored->present & HTTP_FIELD(HTTP_ETAG));
    /* These would make the update look as old as what it renews. */
    http_field_set outdated = HTTP_FIELD(HTTP_DATE) | HTTP_FIELD(HTTP_AGE);
    struct http_head updated = {
        .status = stored->status,
        .reason = stored->reason,
        .minor_version = stored->minor_version,
    };
    HTTP_EACH_FIELD (field, stored) {
        http_field_set bit = HTTP_FIELD(field->id);
        if ((bit & fixed) || !((bit & outdated) || has_field_named(update, field)))
            http_head_add(&updated, arena, field->name, field->value);
    }
    HTTP_EACH_FIELD (field, update)
        if (!(HTTP_FIELD(field->id) & fixed))
            http_head_add(&updated, arena, field->name, field->value);
    return updated;
}
