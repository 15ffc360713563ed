/* The input is a line from a helper. It is also sent as a user's word, and must come back as one value. */
#include "fuzz.h"
#include "net/helper_line.h"

void fuzz_one(struct span input, struct arena *arena)
{
    if (!helper_line_is_valid(input))
        return;
    struct helper_reply reply = helper_reply_parse(input, arena);
    for (const struct helper_pair *pair = reply.pairs; pair; pair = pair->next)
        assert(helper_line_is_valid(pair->value));
    if (input.length == 0)
        return;
    struct text echo = text_in_arena(arena, sizeof("ERR user=") + 3 * input.length);
    text_add(&echo, SPAN("ERR user="));
    helper_line_add_word(&echo, input);
    reply = helper_reply_parse(text_span(&echo), arena);
    assert(reply.verdict == HELPER_ERR && span_equals(helper_reply_value(&reply, SPAN("user")), input));
}
