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
    FIXED_BYTES = 48,
};

enum {
    FORM_HTTP_RESPONSE = 1
};

enum {
    FLAG_NO_CACHE = 1,
    FLAG_MUST_REVALIDATE = 2,
    FLAG_HAS_VALIDATOR = 4,
};

enum {
    STRING_COUNT = 4,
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

struct span stored_response_encode(struct span url, const struct http_head *response, const struct freshness *freshness,
                                   struct arena *arena)
{
    struct span content_type = http_head_value(response, HTTP_CONTENT_TYPE);
    struct text out =
        text_in_arena(arena, FIXED_BYTES + STRING_COUNT * LENGTH_BYTES + url.length + response->reason.length +
                                 content_type.length + http_head_fields_bytes(response));
    out.data[AT_FORM] = FORM_HTTP_RESPONSE;
    out.data[AT_MINOR_VERSION] = (char)response->minor_version;
    put_le16(out.data + AT_FIXED_BYTES, FIXED_BYTES);
    put_le16(out.data + AT_STATUS, (uint16_t)response->status);
    put_le16(out.data + AT_FLAGS, (uint16_t)((freshness->no_cache ? FLAG_NO_CACHE : 0) |
                                             (freshness->must_revalidate ? FLAG_MUST_REVALIDATE : 0) |
                                             (freshness->has_validator ? FLAG_HAS_VALIDATOR : 0)));
    put_le64(out.data + AT_RECEIVED_MS, (uint64_t)freshness->received_ms);
    put_le64(out.data + AT_INITIAL_AGE, (uint64_t)freshness->initial_age);
    put_le64(out.data + AT_LIFETIME, (uint64_t)freshness->lifetime);
    put_le64(out.data + AT_DATE, (uint64_t)freshness->date);
    put_le64(out.data + AT_LAST_MODIFIED, (uint64_t)freshness->last_modified);
    out.length = FIXED_BYTES;

    add_string(&out, url);
    add_string(&out, response->reason);
    add_string(&out, content_type);
    size_t start = start_string(&out);
    http_head_write_fields(response, STORED_RESPONSE_LEFT_OUT, &out);
    end_string(&out, start);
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
    int64_t times[] = { freshness->received_ms / 1000, freshness->initial_age, freshness->lifetime, freshness->date,
                        freshness->last_modified == HTTP_DATE_NONE ? 0 : freshness->last_modified };
    for (size_t i = 0; i < COUNT_OF(times); i++)
        if (times[i] < -limit || times[i] > limit)
            return false;
    return true;
}

bool stored_response_decode(struct span metadata, struct stored_response *stored)
{
    const char *in = metadata.data;
    if (metadata.length < FIXED_BYTES || in[AT_FORM] != FORM_HTTP_RESPONSE ||
        get_le16(in + AT_FIXED_BYTES) < FIXED_BYTES)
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
        .no_cache = flags & FLAG_NO_CACHE,
        .must_revalidate = flags & FLAG_MUST_REVALIDATE,
        .has_validator = flags & FLAG_HAS_VALIDATOR,
    };
    struct span rest = span_skip(metadata, get_le16(in + AT_FIXED_BYTES));
    return take_string(&rest, &stored->url) && take_string(&rest, &stored->reason) &&
           take_string(&rest, &stored->content_type) && take_string(&rest, &stored->fields) && stored->status >= 200 &&
           stored->status <= 999 && is_plausible(&stored->freshness);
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
