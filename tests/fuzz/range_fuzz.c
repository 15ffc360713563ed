/* The input is fields: Range is resolved against the size in Content-Length, and Content-Range is read. */
#include "fuzz.h"
#include "http/range.h"

static void check_written(struct byte_range bytes, uint64_t size, struct arena *arena)
{
    struct text line = text_in_arena(arena, RANGE_FIELD_BYTES_MAX);
    content_range_write(&line, bytes, size);
    struct http_head head = { 0 };
    http_head_add_lines(&head, arena, text_span(&line));
    struct content_range again;
    assert(bytes.start < bytes.end && bytes.end <= size && content_range_of(&head, &again));
    assert(again.bytes.start == bytes.start && again.bytes.end == bytes.end && again.size == size);
}

void fuzz_one(struct span input, struct arena *arena)
{
    struct http_head head = fuzz_head(input, arena);
    struct content_range given;
    if (content_range_of(&head, &given))
        check_written(given.bytes, given.size, arena);

    uint64_t size;
    if (!span_parse_number(http_head_value(&head, HTTP_CONTENT_LENGTH), &size) || size >= INT64_MAX)
        size = 1000;
    struct range_request request = range_parse(&head, arena);
    struct range_set set = range_resolve(&request, size, arena);
    assert((set.answer == RANGE_PARTS) == (set.count > 0) && set.count <= RANGES_MAX);
    for (size_t i = 0; i < set.count; i++) {
        check_written(set.parts[i], size, arena);
        for (size_t j = 0; j < i; j++)
            assert(set.parts[j].end <= set.parts[i].start ||
                   (!set.ascending && set.parts[i].end <= set.parts[j].start));
    }
    struct multipart multipart = multipart_start(&set, http_head_value(&head, HTTP_CONTENT_TYPE), UINT64_MAX, arena);
    for (size_t i = 0; i < set.count; i++) {
        struct span delimiter = multipart_delimiter(&multipart, i);
        assert(span_equals(span_skip(delimiter, delimiter.length - 4), SPAN("\r\n\r\n")));
    }
}
