#include "scripted.h"

enum {
    CALLS_MAX = 1000000
};

/* Check's assertions record each pass, which is slow in a loop. */
#define EXPECT(condition)                    \
    do {                                     \
        if (!(condition))                    \
            ck_abort_msg("not " #condition); \
    } while (0)

static struct scripted *scripted_of(struct source *source)
{
    return CONTAINER_OF(source, struct scripted, source);
}

static bool waits(struct scripted *scripted)
{
    return scripted->piece_bytes_max && unit_random_below(&scripted->random, 4) == 0;
}

static enum source_result head(struct source *source, struct response **response)
{
    struct scripted *scripted = scripted_of(source);
    if (waits(scripted))
        return SOURCE_WAIT;
    *response = scripted->interim_heads ? &scripted->interim : &scripted->response;
    if (scripted->interim_heads)
        scripted->interim_heads--;
    else if ((scripted->set = scripted->response.parts))
        scripted->position = scripted->set->parts[0].start;
    return SOURCE_READY;
}

static enum source_result peek(struct source *source, struct body_piece *piece)
{
    struct scripted *scripted = scripted_of(source);
    scripted->offered_bytes = 0;
    if (waits(scripted))
        return SOURCE_WAIT;
    if (scripted->fails_at && scripted->position >= scripted->fails_at)
        return source_fail(source, FAILURE_TIMEOUT, 504, "The script says so.");
    struct span rest = span_skip(scripted->body, scripted->position), data = rest;
    if (scripted->fails_at)
        data = span_first(data, scripted->fails_at - scripted->position);
    if (scripted->piece_bytes_max)
        data = span_first(data, 1 + unit_random_below(&scripted->random, scripted->piece_bytes_max));
    /* As with a body in chunks, the end may be known only after the last byte. */
    bool is_last = data.length == rest.length && (data.length == 0 || !waits(scripted));
    *piece = (struct body_piece){ data, is_last, is_last ? scripted->trailers : SPAN_EMPTY };
    scripted->offered_bytes = data.length;
    return SOURCE_READY;
}

static void consume(struct source *source, size_t bytes)
{
    struct scripted *scripted = scripted_of(source);
    EXPECT(bytes <= scripted->offered_bytes);
    scripted->position += bytes;
    scripted->offered_bytes = 0;
}

static void seek(struct source *source, const struct byte_range *parts, size_t count)
{
    struct scripted *scripted = scripted_of(source);
    const struct range_set *set = scripted->set;
    EXPECT(set && count && count < set->count && parts == set->parts + set->count - count);
    EXPECT(scripted->position == parts[-1].end);
    scripted->position = parts[0].start;
    scripted->offered_bytes = 0;
}

struct source *scripted_open(struct scripted *scripted, const char *fields, struct span body, struct arena *arena)
{
    static const struct source_operations operations = { .head = head, .peek = peek, .consume = consume, .seek = seek };
    struct http_head parsed = { .status = 200, .reason = SPAN("OK"), .minor_version = 1 };
    http_head_add_lines(&parsed, arena, span_of(fields));
    *scripted = (struct scripted){
        .source = { &operations },
        .response = response_from_head(&parsed, body.length, 0, arena),
        .body = body,
        .trailers = SPAN_EMPTY,
        .interim.status = 103,
    };
    return &scripted->source;
}

struct response *await_response(struct source *source)
{
    for (;;) {
        struct response *response;
        enum source_result result = source_head(source, &response);
        EXPECT(result != SOURCE_FAILED);
        if (result == SOURCE_READY && !response_is_interim(response))
            return response;
    }
}

enum source_result read_at_random(struct source *source, uint64_t *random, struct text *out)
{
    for (unsigned calls = 0;; calls++) {
        EXPECT(calls < CALLS_MAX && !out->overflowed);
        struct body_piece piece;
        enum source_result result = source_peek(source, &piece);
        if (result == SOURCE_FAILED)
            return result;
        if (result == SOURCE_WAIT)
            continue;
        EXPECT(piece.data.length || piece.last);
        size_t bytes = piece.data.length;
        if (unit_random_below(random, 2))
            bytes = unit_random_below(random, bytes + 1);
        text_add(out, span_first(piece.data, bytes));
        source_consume(source, bytes);
        if (piece.last && bytes == piece.data.length)
            return SOURCE_READY;
    }
}
