/* The input is a line from a helper. It is also sent as a user's word, and must come back as one value. */
#include "fuzz.h"
#include "net/helper_line.h"

static void check_reply(struct helper_reply reply, enum helper_dialect dialect)
{
    for (const struct helper_pair *pair = reply.pairs; pair; pair = pair->next)
        assert(helper_line_is_valid(pair->value));
    assert(!reply.is_nonsense || (reply.verdict == HELPER_BROKEN && !reply.pairs));
    if (reply.verdict != HELPER_OLD_STYLE)
        return;
    assert(dialect != DIALECT_VERDICTS && !span_contains(reply.rest, ' '));
    if (dialect == DIALECT_STORE_ID && reply.rest.length)
        assert(memmem(reply.rest.data, reply.rest.length, "://", 3));
}

void fuzz_one(struct span input, struct arena *arena)
{
    if (!helper_line_is_valid(input))
        return;
    for (enum helper_dialect dialect = DIALECT_VERDICTS; dialect <= DIALECT_REWRITER; dialect++)
        check_reply(helper_reply_parse(input, dialect, arena), dialect);
    if (input.length == 0)
        return;
    struct text echo = text_in_arena(arena, sizeof("ERR user=") + 3 * input.length);
    text_add(&echo, SPAN("ERR user="));
    helper_line_add_word(&echo, input);
    struct helper_reply reply = helper_reply_parse(text_span(&echo), DIALECT_VERDICTS, arena);
    assert(reply.verdict == HELPER_ERR && span_equals(helper_reply_value(&reply, SPAN("user")), input));
}
