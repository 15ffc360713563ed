#include "proxy/body/source.h"

enum source_result source_head(struct source *source, struct response **response)
{
    return source->operations->head ? source->operations->head(source, response) : source_head(source->inner, response);
}

enum source_result source_peek(struct source *source, struct body_piece *piece)
{
    return source->operations->peek ? source->operations->peek(source, piece) : source_peek(source->inner, piece);
}

void source_consume(struct source *source, size_t bytes)
{
    while (!source->operations->consume)
        source = source->inner;
    source->operations->consume(source, bytes);
}

void source_seek(struct source *source, const struct byte_range *parts, size_t count)
{
    while (!source->operations->seek)
        source = source->inner;
    source->operations->seek(source, parts, count);
}

void source_stall(struct source *source)
{
    if (source->inner)
        source_stall(source->inner);
    if (source->operations->stall)
        source->operations->stall(source);
}

void source_pause(struct source *source)
{
    if (source->inner)
        source_pause(source->inner);
    if (source->operations->pause)
        source->operations->pause(source);
}

void source_detach(struct source *source, struct task *owner)
{
    if (source->inner)
        source_detach(source->inner, owner);
    if (source->operations->detach)
        source->operations->detach(source, owner);
}

void source_close(struct source *source)
{
    if (!source)
        return;
    source_close(source->inner);
    if (source->operations->close)
        source->operations->close(source);
}

const struct failure *source_failure(const struct source *source)
{
    return source->failure.kind || !source->inner ? &source->failure : source_failure(source->inner);
}
