#include "http/stored_response.h"

#include "base/bytes.h"

enum {
    AT_FORM = 0,
    AT_MINOR_VERSION = 1,
    AT_FIXED_BYTES = 2,
    AT_STATUS = 4,
    AT_FLAGS = 6,
    AT_RECEIVED_MS = 8,
    AT_INITIAL_AGE = 16,
    AT_LIFETIME = 24,
    AT_DATE = 32,
    AT_LAST_MODIFIED = 40,
    AT_STALE_WHILE_REVALIDATE = 48,
    AT_STALE_IF_ERROR = 56,
    FIXED_BYTES = 64,
};

/* A marker has its form and fixed length in the same places. */
enum {
    AT_SALT = 8,
    MARKER_FIXED_BYTES = 16,
};

enum form {
    FORM_HTTP_RESPONSE = 1,
    FORM_VARY_MARKER = 2,
};

enum {
    FLAG_NO_CACHE = 1,
    FLAG_MUST_REVALIDATE = 2,
    FLAG_HAS_VALIDATOR = 4,
    FLAG_HAS_STRONG_VALIDATOR = 8,
    FLAG_IMMUTABLE = 16,
    FLAG_NEVER_GUESSED = 32,
};

enum {
    STRINGS_MAX = 5,
    LENGTH_BYTES = 4
};

static size_t start_string(struct text *out)
{
    out->length += LENGTH_BYTES;
    return out->length;
}

static void end_string(struct text *out, size_t start)
{
    put_le32(out->data + start - LENGTH_BYTES, (uint32_t)(out->length - start));
}

static void add_string(struct text *out, struct span string)
{
    size_t start = start_string(out);
    text_add(out, string);
    end_string(out, start);
}

static struct text start_form(enum form form, uint16_t fixed_bytes, size_t string_bytes, struct arena *arena)
{
    struct text out = text_in_arena(arena, fixed_bytes + STRINGS_MAX * LENGTH_BYTES + string_bytes);
    memset(out.data, 0, fixed_bytes);
    out.data[AT_FORM] = (char)form;
    put_le16(out.data + AT_FIXED_BYTES, fixed_bytes);
    out.length = fixed_bytes;
    return out;
}

static bool is_form(struct span metadata, enum form form, size_t fixed_bytes)
{
    return metadata.length >= fixed_bytes && metadata.data[AT_FORM] == (char)form &&
           get_le16(metadata.data + AT_FIXED_BYTES) >= fixed_bytes;
}

static void put_freshness(char *out, const struct freshness *freshness)
{
    put_le16(out + AT_FLAGS,
             (uint16_t)(freshness->no_cache * FLAG_NO_CACHE | freshness->must_revalidate * FLAG_MUST_REVALIDATE |
                        freshness->has_validator * FLAG_HAS_VALIDATOR |
                        freshness->has_strong_validator * FLAG_HAS_STRONG_VALIDATOR |
                        freshness->immutable * FLAG_IMMUTABLE | freshness->never_guessed * FLAG_NEVER_GUESSED));
    put_le64(out + AT_RECEIVED_MS, (uint64_t)freshness->received_ms);
    put_le64(out + AT_INITIAL_AGE, (uint64_t)freshness->initial_age);
    put_le64(out + AT_LIFETIME, (uint64_t)freshness->lifetime);
    put_le64(out + AT_DATE, (uint64_t)freshness->date);
    put_le64(out + AT_LAST_MODIFIED, (uint64_t)freshness->last_modified);
    put_le64(out + AT_STALE_WHILE_REVALIDATE, (uint64_t)freshness->stale_while_revalidate);
    put_le64(out + AT_STALE_IF_ERROR, (uint64_t)freshness->stale_if_error);
}

static bool is_withheld(const struct withheld_fields *withheld, struct span name)
{
    for (size_t i = 0; i < withheld->count; i++)
        if (span_equals_nocase(withheld->names[i], name))
            return true;
    return false;
}

static void add_fields(struct text *out, const struct http_head *response, struct storing_options options)
{
    http_field_set left_out = STORED_RESPONSE_LEFT_OUT & ~(options.keep_cookies ? STORED_RESPONSE_COOKIES : 0);
    if (response->status == 206 && !options.keeps_206)
        left_out |= HTTP_FIELD(HTTP_CONTENT_RANGE);
    struct withheld_fields withheld;
    cache_control_withheld_fields(response, &withheld);
    size_t start = start_string(out);
    HTTP_EACH_FIELD (field, response)
        if (!(left_out & HTTP_FIELD(field->id)) && !is_withheld(&withheld, field->name))
            http_write_field(out, field->name, field->value);
    end_string(out, start);
}

struct span stored_response_encode(struct span url, const struct http_head *response, const struct freshness *freshness,
                                   struct storing_options options, struct arena *arena)
{
    bool part = response->status == 206 && !options.keeps_206;
    struct span reason = part ? SPAN("OK") : response->reason;
    struct span content_type = http_head_value(response, HTTP_CONTENT_TYPE);
    size_t string_bytes =
        url.length + reason.length + content_type.length + http_head_fields_bytes(response) + options.selection.length;
    struct text out = start_form(FORM_HTTP_RESPONSE, FIXED_BYTES, string_bytes, arena);
    out.data[AT_MINOR_VERSION] = (char)response->minor_version;
    put_le16(out.data + AT_STATUS, (uint16_t)(part ? 200 : response->status));
    put_freshness(out.data, freshness);
    add_string(&out, url);
    add_string(&out, reason);
    add_string(&out, content_type);
    add_fields(&out, response, options);
    add_string(&out, options.selection);
    return text_span(&out);
}

static bool take_string(struct span *rest, struct span *string)
{
    if (rest->length < LENGTH_BYTES || get_le32(rest->data) > rest->length - LENGTH_BYTES)
        return false;
    *string = (struct span){ rest->data + LENGTH_BYTES, get_le32(rest->data) };
    *rest = span_skip(*rest, LENGTH_BYTES + string->length);
    return true;
}

/* Keeps the arithmetic on times far from overflow. Dates end with the year 9999. */
static bool is_plausible(const struct freshness *freshness)
{
    const int64_t limit = INT64_C(1) << 39;
    int64_t times[] = { freshness->received_ms / 1000,
                        freshness->initial_age,
                        freshness->lifetime,
                        freshness->date,
                        freshness->stale_while_revalidate,
                        freshness->stale_if_error,
                        freshness->last_modified == HTTP_DATE_NONE ? 0 : freshness->last_modified };
    for (size_t i = 0; i < COUNT_OF(times); i++)
        if (times[i] < -limit || times[i] > limit)
            return false;
    return true;
}

bool stored_response_decode(struct span metadata, struct stored_response *stored)
{
    const char *in = metadata.data;
    if (!is_form(metadata, FORM_HTTP_RESPONSE, FIXED_BYTES))
        return false;
    unsigned flags = get_le16(in + AT_FLAGS);
    stored->status = get_le16(in + AT_STATUS);
    stored->minor_version = in[AT_MINOR_VERSION] != 0;
    stored->freshness = (struct freshness){
        .received_ms = (int64_t)get_le64(in + AT_RECEIVED_MS),
        .initial_age = (int64_t)get_le64(in + AT_INITIAL_AGE),
        .lifetime = (int64_t)get_le64(in + AT_LIFETIME),
        .date = (int64_t)get_le64(in + AT_DATE),
        .last_modified = (int64_t)get_le64(in + AT_LAST_MODIFIED),
        .stale_while_revalidate = (int64_t)get_le64(in + AT_STALE_WHILE_REVALIDATE),
        .stale_if_error = (int64_t)get_le64(in + AT_STALE_IF_ERROR),
        .no_cache = flags & FLAG_NO_CACHE,
        .must_revalidate = flags & FLAG_MUST_REVALIDATE,
        .has_validator = flags & FLAG_HAS_VALIDATOR,
        .has_strong_validator = flags & FLAG_HAS_STRONG_VALIDATOR,
        .immutable = flags & FLAG_IMMUTABLE,
        .is_error = stored->status >= 400,
        .is_temporary_redirect = freshness_is_temporary_redirect(stored->status),
        .never_guessed = flags & FLAG_NEVER_GUESSED,
    };
    struct span rest = span_skip(metadata, get_le16(in + AT_FIXED_BYTES));
    return take_string(&rest, &stored->url) && take_string(&rest, &stored->reason) &&
           take_string(&rest, &stored->content_type) && take_string(&rest, &stored->fields) &&
           take_string(&rest, &stored->selection) && stored->status >= 200 && stored->status <= 999 &&
           is_plausible(&stored->freshness);
}

struct http_head stored_response_head(const struct stored_response *stored, struct arena *arena)
{
    struct http_head head = {
        .status = stored->status,
        .reason = stored->reason,
        .minor_version = stored->minor_version,
    };
    http_head_add_lines(&head, arena, stored->fields);
    return head;
}

static void add_ids(struct text *out, const uint64_t *ids, size_t count)
{
    size_t start = start_string(out);
    for (size_t i = 0; i < count; i++, out->length += sizeof(*ids))
        put_le64(out->data + out->length, ids[i]);
    end_string(out, start);
}

struct span vary_marker_encode(const struct vary_marker *marker, struct arena *arena)
{
    size_t string_bytes = marker->url.length + marker->names.length + 2 * marker->variant_count * sizeof(uint64_t);
    struct text out = start_form(FORM_VARY_MARKER, MARKER_FIXED_BYTES, string_bytes, arena);
    put_le64(out.data + AT_SALT, marker->salt);
    add_string(&out, marker->url);
    add_string(&out, marker->names);
    add_ids(&out, marker->variants, marker->variant_count);
    size_t alias_count = marker->variant_count;
    while (alias_count && marker->aliases[alias_count - 1] == 0)
        alias_count--;
    if (alias_count)
        add_ids(&out, marker->aliases, alias_count);
    return text_span(&out);
}

static uint64_t id_at(struct span list, size_t index)
{
    return index < list.length / sizeof(uint64_t) ? get_le64(list.data + index * sizeof(uint64_t)) : 0;
}

bool vary_marker_decode(struct span metadata, struct vary_marker *marker)
{
    if (!is_form(metadata, FORM_VARY_MARKER, MARKER_FIXED_BYTES))
        return false;
    struct span rest = span_skip(metadata, get_le16(metadata.data + AT_FIXED_BYTES)), list, aliases = SPAN_EMPTY;
    if (!take_string(&rest, &marker->url) || !take_string(&rest, &marker->names) || !take_string(&rest, &list))
        return false;
    take_string(&rest, &aliases);
    marker->salt = get_le64(metadata.data + AT_SALT);
    marker->variant_count = MIN(list.length / sizeof(uint64_t), VARY_VARIANTS_MAX);
    for (size_t i = 0; i < marker->variant_count; i++) {
        marker->variants[i] = id_at(list, i);
        marker->aliases[i] = id_at(aliases, i);
    }
    return marker->names.length > 0;
}
