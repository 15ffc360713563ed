#include "http/range.h"

#include <inttypes.h>
#include <stdlib.h>

/* No body is as long as INT64_MAX, so larger numbers can stop there and adding 1 is safe. */
static bool parse_position(struct span text, uint64_t *position)
{
    if (!span_parse_number(span_trim(text), position))
        return false;
    *position = MIN(*position, (uint64_t)INT64_MAX);
    return true;
}

static bool parse_spec(struct span text, struct range_spec *spec)
{
    if (!span_contains(text, '-'))
        return false;
    struct span last = text, first = span_cut(&last, '-');
    *spec = (struct range_spec){ .bytes.end = HTTP_LENGTH_UNKNOWN, .from_end = first.length == 0 };
    if (spec->from_end)
        return parse_position(last, &spec->bytes.end);
    if (!parse_position(first, &spec->bytes.start))
        return false;
    if (last.length == 0)
        return true;
    return parse_position(last, &spec->bytes.end) && ++spec->bytes.end > spec->bytes.start;
}

struct range_request range_parse(const struct http_head *request, struct arena *arena)
{
    const struct range_request ignored = { 0 };
    struct span list = http_head_value(request, HTTP_RANGE), member;
    if (!list.length || !span_take_prefix(&list, SPAN("bytes=")) || http_head_count(request, HTTP_RANGE) != 1 ||
        !span_equals(request->method, SPAN("GET")))
        return ignored;
    size_t capacity = MIN(list.length / strlen("0-,") + 1, RANGES_MAX);
    struct range_request ranges = { .specs = arena_allocate(arena, capacity * sizeof(*ranges.specs)) };
    for (struct range_spec spec; http_list_next(&list, &member); ranges.specs[ranges.count++] = spec) {
        if (!parse_spec(member, &spec))
            return ignored;
        if (ranges.count == capacity)
            return (struct range_request){ .too_many = true };
    }
    return ranges;
}

static int compare_starts(const void *a, const void *b)
{
    const struct byte_range *first = a, *second = b;
    return COMPARE(first->start, second->start);
}

static void merge_overlaps(struct range_set *set, struct arena *arena)
{
    size_t bytes = set->count * sizeof(*set->parts), last = 0;
    struct byte_range *sorted = memcpy(arena_allocate(arena, bytes), set->parts, bytes);
    qsort(sorted, set->count, sizeof(*sorted), compare_starts);
    for (size_t i = 1; i < set->count; i++) {
        if (sorted[i].start < sorted[last].end)
            sorted[last].end = MAX(sorted[last].end, sorted[i].end);
        else
            sorted[++last] = sorted[i];
    }
    if (last + 1 < set->count) {
        set->parts = sorted;
        set->count = last + 1;
        set->ascending = true;
    }
}

struct range_set range_resolve(const struct range_request *request, uint64_t size, struct arena *arena)
{
    struct range_set set = { .answer = request->too_many ? RANGE_UNSATISFIABLE : RANGE_WHOLE, .size = size };
    if (request->count == 0)
        return set;
    set.parts = arena_allocate(arena, request->count * sizeof(*set.parts));
    set.ascending = true;
    for (size_t i = 0; i < request->count; i++) {
        struct range_spec spec = request->specs[i];
        if (spec.from_end && spec.bytes.end && size == 0)
            return set; /* satisfiable, but Content-Range has no way to name no bytes */
        struct byte_range part = { spec.bytes.start, MIN(spec.bytes.end, size) };
        if (spec.from_end)
            part = (struct byte_range){ size - part.end, size };
        if (part.start >= part.end)
            continue;
        if (set.count && part.start < set.parts[set.count - 1].end)
            set.ascending = false;
        set.parts[set.count++] = part;
    }
    if (!set.ascending)
        merge_overlaps(&set, arena);
    set.answer = set.count ? RANGE_PARTS : RANGE_UNSATISFIABLE;
    return set;
}

static void write_positions(struct text *out, struct byte_range bytes)
{
    text_add_number(out, bytes.start);
    text_add_byte(out, '-');
    if (bytes.end != HTTP_LENGTH_UNKNOWN)
        text_add_number(out, bytes.end - 1);
}

void range_write_request(struct text *out, struct byte_range bytes)
{
    text_add(out, SPAN("Range: bytes="));
    write_positions(out, bytes);
    text_add(out, SPAN("\r\n"));
}

bool content_range_parse(struct span value, struct content_range *range)
{
    /* Some servers write "bytes=" here too, and browsers take it. */
    if (!span_take_prefix(&value, SPAN("bytes ")) && !span_take_prefix(&value, SPAN("bytes=")))
        return false;
    struct range_spec spec;
    if (!parse_spec(span_trim(span_cut(&value, '/')), &spec) || spec.from_end || spec.bytes.end >= INT64_MAX)
        return false;
    *range = (struct content_range){ spec.bytes, HTTP_LENGTH_UNKNOWN };
    return span_equals(span_trim(value), SPAN("*")) ||
           (parse_position(value, &range->size) && range->size < INT64_MAX && range->bytes.end <= range->size);
}

bool content_range_of(const struct http_head *head, struct content_range *range)
{
    if (!content_range_parse(http_head_value(head, HTTP_CONTENT_RANGE), range) ||
        http_head_count(head, HTTP_CONTENT_RANGE) != 1)
        return false;
    uint64_t length;
    return !span_parse_number(http_head_value(head, HTTP_CONTENT_LENGTH), &length) ||
           length == byte_range_length(range->bytes);
}

bool content_range_betrays_part(const struct http_head *response, bool range_was_asked)
{
    if (response->status == 206 || !http_head_has(response, HTTP_CONTENT_RANGE))
        return false;
    struct content_range range;
    if (!content_range_parse(http_head_value(response, HTTP_CONTENT_RANGE), &range))
        return range_was_asked;
    return !content_range_of(response, &range) || byte_range_length(range.bytes) != range.size;
}

void content_range_write(struct text *out, struct byte_range bytes, uint64_t size)
{
    text_add(out, SPAN("Content-Range: bytes "));
    if (bytes.start < bytes.end)
        write_positions(out, bytes);
    else
        text_add_byte(out, '*');
    text_add_byte(out, '/');
    if (size != HTTP_LENGTH_UNKNOWN)
        text_add_number(out, size);
    else
        text_add_byte(out, '*');
    text_add(out, SPAN("\r\n"));
}

struct http_head range_head_without_digests(const struct http_head *response, struct arena *arena)
{
    struct http_head head = { .status = response->status,
                              .reason = response->reason,
                              .minor_version = response->minor_version };
    HTTP_EACH_FIELD (field, response)
        if (!span_equals_nocase(field->name, SPAN("Content-Digest")) &&
            !span_equals_nocase(field->name, SPAN("Content-MD5")))
            http_head_add(&head, arena, field->name, field->value);
    return head;
}

struct multipart multipart_start(const struct range_set *set, struct span part_type, uint64_t nonce,
                                 struct arena *arena)
{
    static const char type_start[] = "multipart/byteranges; boundary=";
    struct text type = text_in_arena(arena, RANGE_FIELD_BYTES_MAX);
    text_add_format(&type, "%s%016" PRIx64, type_start, nonce);
    struct multipart multipart = {
        .set = *set,
        .content_type = text_span(&type),
        .boundary = span_skip(text_span(&type), strlen(type_start)),
        .part_type = part_type,
        .scratch = text_in_arena(arena, part_type.length + 2 * RANGE_FIELD_BYTES_MAX),
    };
    for (size_t i = 0; i < set->count; i++)
        multipart.length += multipart_delimiter(&multipart, i).length + byte_range_length(set->parts[i]);
    multipart.length += multipart_delimiter(&multipart, set->count).length;
    return multipart;
}

struct span multipart_delimiter(struct multipart *multipart, size_t index)
{
    struct text out = multipart->scratch;
    text_add(&out, SPAN("\r\n--"));
    text_add(&out, multipart->boundary);
    if (index == multipart->set.count) {
        text_add(&out, SPAN("--\r\n"));
        return text_span(&out);
    }
    text_add(&out, SPAN("\r\n"));
    if (multipart->part_type.length)
        http_write_field(&out, SPAN("Content-Type"), multipart->part_type);
    content_range_write(&out, multipart->set.parts[index], multipart->set.size);
    text_add(&out, SPAN("\r\n"));
    return text_span(&out);
}
