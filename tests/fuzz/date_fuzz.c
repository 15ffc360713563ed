/* The input is a date. */
#include "fuzz.h"
#include "http/date.h"

void fuzz_one(struct span input, struct arena *arena)
{
    const int64_t now = 1700000000;
    int64_t seconds = http_date_parse(input, now);
    if (seconds == HTTP_DATE_NONE)
        return;
    struct text written = text_in_arena(arena, HTTP_DATE_BYTES);
    http_date_format(&written, seconds);
    assert(written.length == HTTP_DATE_BYTES && http_date_parse(text_span(&written), now) == seconds);
}
