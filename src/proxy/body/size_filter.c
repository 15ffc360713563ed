#include "proxy/body/size_filter.h"

struct size_filter {
    struct source source;
    const uint64_t *bytes_max;
    uint64_t passed_bytes;
    struct failure failure;
};

static struct size_filter *filter_of(struct source *source)
{
    return CONTAINER_OF(source, struct size_filter, source);
}

static enum source_result peek(struct source *source, struct body_piece *piece)
{
    const struct size_filter *filter = filter_of(source);
    enum source_result result = source_peek(source->inner, piece);
    if (result != SOURCE_READY || filter->passed_bytes + piece->data.length <= *filter->bytes_max)
        return result;
    source->failure = filter->failure;
    return SOURCE_FAILED;
}

static void consume(struct source *source, size_t bytes)
{
    filter_of(source)->passed_bytes += bytes;
    source_consume(source->inner, bytes);
}

struct source *size_filter_open(struct source *inner, const uint64_t *bytes_max, struct failure failure,
                                struct arena *arena)
{
    static const struct source_operations operations = { .peek = peek, .consume = consume };
    struct size_filter *filter = arena_allocate(arena, sizeof(*filter));
    *filter = (struct size_filter){ { &operations, inner }, bytes_max, 0, failure };
    return &filter->source;
}
