#include "proxy/body/text_source.h"

static struct text_source *text_of(struct source *source)
{
    return CONTAINER_OF(source, struct text_source, source);
}

static enum source_result head(struct source *source, struct response **response)
{
    *response = &text_of(source)->response;
    return SOURCE_READY;
}

static enum source_result peek(struct source *source, struct body_piece *piece)
{
    *piece = (struct body_piece){ text_of(source)->rest, true };
    return SOURCE_READY;
}

static void consume(struct source *source, size_t bytes)
{
    text_of(source)->rest = span_skip(text_of(source)->rest, bytes);
}

struct source *text_source_open(struct text_source *text, struct response response, struct span body)
{
    static const struct source_operations operations = { .head = head, .peek = peek, .consume = consume };
    *text = (struct text_source){ { &operations }, response, body };
    return &text->source;
}
