#include "proxy/body/range_filter.h"

#include "base/hash.h"

struct range_filter {
    struct source source;
    struct arena *arena;
    const struct range_set *set; /* NULL if there is nothing to cut */
    struct multipart multipart;  /* if it has several parts */
    size_t part;
    uint64_t left;         /* of that part */
    struct span delimiter; /* what comes before it, or after the last */
};

static struct range_filter *filter_of(struct source *source)
{
    return CONTAINER_OF(source, struct range_filter, source);
}

static void begin_part(struct range_filter *filter, size_t part)
{
    const struct range_set *set = filter->set;
    filter->part = part;
    filter->left = part < set->count ? byte_range_length(set->parts[part]) : 0;
    filter->delimiter = set->count > 1 ? multipart_delimiter(&filter->multipart, part) : SPAN_EMPTY;
    if (part > 0 && part < set->count)
        source_seek(filter->source.inner, set->parts + part, set->count - part);
}

static enum source_result head(struct source *source, struct response **result)
{
    struct range_filter *filter = filter_of(source);
    enum source_result progress = source_head(source->inner, result);
    if (progress != SOURCE_READY || !(*result)->parts)
        return progress;
    struct response *response = *result;
    const struct range_set *set = filter->set = response->parts;
    char storage[2 * RANGE_FIELD_BYTES_MAX];
    struct text added = TEXT_IN(storage);
    http_field_set left_out = HTTP_FIELD(HTTP_CONTENT_RANGE);
    uint64_t length = byte_range_length(set->parts[0]);
    if (set->count == 1) {
        content_range_write(&added, set->parts[0], set->size);
    } else {
        filter->multipart =
            multipart_start(set, arena_copy(filter->arena, response->content_type), random64(), filter->arena);
        http_write_field(&added, SPAN("Content-Type"), filter->multipart.content_type);
        left_out |= HTTP_FIELD(HTTP_CONTENT_TYPE);
        length = filter->multipart.length;
    }
    response_restate(response, 206, length, left_out, text_span(&added), filter->arena);
    response->parts = NULL;
    begin_part(filter, 0);
    return SOURCE_READY;
}

static enum source_result peek(struct source *source, struct body_piece *piece)
{
    const struct range_filter *filter = filter_of(source);
    if (filter->set && (filter->delimiter.length || filter->left == 0)) {
        *piece = (struct body_piece){ filter->delimiter, filter->left == 0 };
        return SOURCE_READY;
    }
    enum source_result result = source_peek(source->inner, piece);
    if (result == SOURCE_READY && filter->set) {
        piece->data = span_first(piece->data, filter->left);
        piece->trailers = SPAN_EMPTY; /* they are about the whole body */
        piece->last = filter->set->count == 1 && piece->data.length == filter->left;
    }
    return result;
}

static void consume(struct source *source, size_t bytes)
{
    struct range_filter *filter = filter_of(source);
    if (filter->delimiter.length) {
        filter->delimiter = span_skip(filter->delimiter, bytes);
        return;
    }
    source_consume(source->inner, bytes);
    if (filter->set && bytes && (filter->left -= bytes) == 0)
        begin_part(filter, filter->part + 1);
}

struct source *range_filter_open(struct source *inner, struct arena *arena)
{
    static const struct source_operations operations = { .head = head, .peek = peek, .consume = consume };
    struct range_filter *filter = arena_allocate(arena, sizeof(*filter));
    *filter = (struct range_filter){ { &operations, inner }, arena };
    return &filter->source;
}
