#include "proxy/body/stored_source.h"

_Static_assert(HTTP_LENGTH_UNKNOWN == STORE_SIZE_UNKNOWN, "sizes pass between the two as they are");

static struct stored_source *stored_of(struct source *source)
{
    return CONTAINER_OF(source, struct stored_source, source);
}

static enum source_result head(struct source *source, struct response **response)
{
    *response = stored_of(source)->response;
    return SOURCE_READY;
}

static enum source_result peek(struct source *source, struct body_piece *piece)
{
    struct stored_source *stored = stored_of(source);
    uint64_t size = stored->whole.end;
    if (stored->inline_body.length == size) {
        stored->peeked = span_skip(stored->inline_body, stored->position);
    } else if (!stored->peeked.length) {
        if (stored->part_count == 1)
            store_reader_pass(stored->reader, stored->position);
        store_reader_limit(stored->reader, stored->parts[0].end);
        struct span data;
        enum store_result result = store_reader_body(stored->reader, stored->position, &data);
        if (result == STORE_WAIT)
            return SOURCE_WAIT;
        if (result == STORE_FAILED || (data.length == 0 && size != HTTP_LENGTH_UNKNOWN))
            return source_fail(source, FAILURE_CUT, 0, NULL);
        stored->peeked = span_first(data, size - stored->position);
    }
    size_t bytes = stored->peeked.length;
    *piece = (struct body_piece){ stored->peeked, bytes == 0 || stored->position + bytes == size };
    return SOURCE_READY;
}

static void consume(struct source *source, size_t bytes)
{
    stored_of(source)->position += bytes;
    stored_of(source)->peeked = SPAN_EMPTY;
}

static void seek(struct source *source, const struct byte_range *parts, size_t count)
{
    struct stored_source *stored = stored_of(source);
    stored->parts = parts;
    stored->part_count = count;
    stored->position = parts[0].start;
    stored->peeked = SPAN_EMPTY;
}

static void end_view(struct source *source)
{
    struct stored_source *stored = stored_of(source);
    stored->peeked = SPAN_EMPTY;
    if (stored->reader->client)
        store_reader_pause(stored->reader);
}

struct source *stored_source_open(struct stored_source *stored, struct response *response, struct store_reader *reader,
                                  struct span inline_body)
{
    static const struct source_operations operations = {
        .head = head, .peek = peek, .consume = consume, .seek = seek, .pause = end_view
    };
    *stored = (struct stored_source){ { &operations }, response, reader, inline_body, { 0, response->length } };
    if (response->parts)
        seek(&stored->source, response->parts->parts, response->parts->count);
    else
        seek(&stored->source, &stored->whole, 1);
    return &stored->source;
}

void stored_source_hold(struct stored_source *stored)
{
    uint64_t end = 0;
    for (size_t i = 0; i < stored->part_count; i++) {
        store_reader_hold(stored->reader, i == 0 ? stored->position : stored->parts[i].start, stored->parts[i].end);
        end = MAX(end, stored->parts[i].end);
    }
    store_reader_limit(stored->reader, end);
}
